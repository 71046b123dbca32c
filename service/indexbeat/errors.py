"""Failures that are the user's to fix, and so are shown without a traceback."""


class IndexbeatError(Exception):
    """A failure that is the user's to fix. Its message has the place, the cause and, where known, the fix."""


class CalculationError(IndexbeatError):
    """The inputs do not determine a level."""


class BookError(IndexbeatError):
    """What is wrong with a book, one problem a line."""


class BookWarning(UserWarning):
    """What is doubtful in a book, one thing a line, as the Python API tells it."""
