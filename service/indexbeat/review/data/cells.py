"""Cells of the review's tables. They stay text until a rule asks for a number."""

import re
from collections.abc import Iterator, Sequence
from math import nan

import numpy as np

from indexbeat.book.book import Book
from indexbeat.book.formats import Columns, Sheet
from indexbeat.book.problems import Problems
from indexbeat.review.arrays import Floats, Texts

NO_TEXT = frozenset({"", "-", "--", "n/a", "#n/a", "#n/a n/a", "n.a.", "null", "nan"})
NOT_DATA = frozenset({"", "date", "family", "instrument"})
_WORDS = {
    **dict.fromkeys([*NO_TEXT, "na"], nan),
    **dict.fromkeys(("yes", "y", "true"), 1.0),
    **dict.fromkeys(("no", "n", "false"), 0.0),
}


_PLAIN = re.compile(r"-?\d{1,30}(\.\d{1,30})?([eE][-+]?\d\d?)?", re.ASCII)
Origin = tuple[Sheet, int]
Row = dict[str, tuple[str, Origin]]
"""By column, each filled cell's text, with its file and line."""


def place(origin: Origin) -> str:
    return origin[0].place(origin[1])


def sheets_of(book: Book, table: str, columns: Columns, problems: Problems) -> Iterator[Sheet]:
    return book.sheets(table, columns, problems)


def number(sheet: Sheet, text: str) -> float:
    """Yes is 1, no is 0 and a blank is NaN. Raises `ValueError`."""
    if _PLAIN.fullmatch(text) and sheet.numbers.takes_points:
        return float(text)
    word = _WORDS.get(text.lower())
    return float(sheet.share(text)) if word is None else word


def plain_number(text: str) -> float:
    """Of a cell whose file is no longer at hand, so that only a point can be the decimal mark."""
    if (word := _WORDS.get(text.lower())) is not None:
        return word
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def merge(row: Row, sheet: Sheet, line: int, texts: Sequence[str], problems: Problems) -> None:
    """Several files may each give some of a company's columns, but may not disagree."""
    origin = (sheet, line)
    for name, text in zip(sheet.names, texts, strict=True):
        if name not in NOT_DATA and text.lower() not in NO_TEXT:
            earlier, earlier_origin = row.setdefault(name, (text, origin))
            if earlier != text:
                other = f"{place(earlier_origin)} gives {earlier[:40]!r}"
                problems.error(place(origin), f"{name} is {text[:40]!r}, but {other}")


def numbers_of(rows: Sequence[Row], name: str) -> Floats:
    """Raises `BookError`."""
    values, problems = np.full(len(rows), nan), Problems()
    for at, row in enumerate(rows):
        if name in row:
            text, origin = row[name]
            try:
                values[at] = number(origin[0], text)
            except ValueError as error:
                problems.error(place(origin), f"{name} {error}")
    problems.raise_errors()
    return values


def texts_of(rows: Sequence[Row], name: str) -> Texts:
    return np.array([row[name][0][:200] if name in row else "" for row in rows], np.str_)
