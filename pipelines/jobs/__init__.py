"""A job's plan and identity, and what is left to do of it."""
