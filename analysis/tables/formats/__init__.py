"""Tables as text, Markdown, LaTeX, HTML and CSV. In each, a user's names stay plain text."""
