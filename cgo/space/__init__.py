"""What a problem is made of: its variables and their scales, its functions and constraints."""
