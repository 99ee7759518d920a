"""Choosing a case's settings by racing."""
