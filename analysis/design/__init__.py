"""What an engineer takes from one search: its design, its history and its report."""
