"""Levels in vector form. The plain formulas are in `methodology`, and redo whatever this leaves."""
