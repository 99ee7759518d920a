"""Results into a grid: a stored study, published figures, and other people's files."""
