"""A factsheet: one page of HTML, with no script and nothing from outside it."""
