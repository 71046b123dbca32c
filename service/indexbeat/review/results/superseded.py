"""Compositions that a review wrote for a date which the schedule no longer has."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

from indexbeat.book.book import Book
from indexbeat.review.results.report import EXTRAORDINARY, PAGE, SELECTION_DAY
from indexbeat.review.results.state import review_folder


class Leftovers(NamedTuple):
    """Rebalance dates that are not the schedule's, by what wrote their compositions."""

    superseded: list[date]  # a review of an earlier schedule
    extraordinary: list[date]  # one outside the schedule, though it may share a date with it
    unexplained: list[date]


def composition_file(book: Path, family_id: str, day: date) -> Path:
    return book / "compositions" / f"{family_id}-{day}.csv"


def leftovers(
    book: Book, family_id: str, first: date, last: date, is_due: Callable[[date], bool]
) -> Leftovers:
    """Those that rebalance from `first` on and were selected by `last`."""
    found = Leftovers([], [], [])
    for day in sorted(book.compositions.get(family_id, ())):
        path = composition_file(book.path, family_id, day)
        summary = _summary(book, family_id, day) if day >= first else {}
        if day < first or summary.get(SELECTION_DAY, str(day)) > str(last):
            continue
        if EXTRAORDINARY in summary:
            found.extraordinary.append(day)
        elif path.is_file() and not is_due(day):
            is_own = SELECTION_DAY in summary and _holds_only(path, book, family_id, day)
            (found.superseded if is_own else found.unexplained).append(day)
    return found


def is_extraordinary(book: Book, family_id: str, day: date) -> bool:
    """Whether the book has a composition of that date from a review outside the schedule."""
    return day in book.compositions.get(family_id, ()) and EXTRAORDINARY in _summary(book, family_id, day)


def _summary(book: Book, family_id: str, day: date) -> dict[str, str]:
    page = review_folder(book.path, family_id, day) / PAGE
    text = page.read_text("utf-8", "replace") if page.is_file() else ""
    return dict(re.findall(r"^\| (.+?) \| (.+?) \|$", text, re.M))


def _holds_only(path: Path, book: Book, family_id: str, day: date) -> bool:
    """Whether the file is that composition and nothing else, as a review writes it."""
    rows = list(filter(None, path.read_text("utf-8", "replace").splitlines()[1:]))
    members = book.compositions[family_id][day].members
    return len(rows) == len(members) and all(row.startswith(f"{family_id},{day},") for row in rows)


def without(book: Book, family_id: str, days: Sequence[date]) -> Book:
    kept = {day: one for day, one in book.compositions.get(family_id, {}).items() if day not in days}
    return replace(book, compositions={**book.compositions, family_id: kept}) if days else book
