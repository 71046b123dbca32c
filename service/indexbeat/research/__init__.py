"""Designing an index from Python: a book as pandas objects, back-tests and the factsheet."""
