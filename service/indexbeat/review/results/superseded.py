"""Compositions that a review wrote for a date which the schedule no longer has."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

from indexbeat.book.book import Book
from indexbeat.review.results.report import EXTRAORDINARY, PAGE, SELECTION_DAY, TABLE
from indexbeat.review.results.state import review_folder, state_path


class Leftovers(NamedTuple):
    """Rebalance dates outside the schedule, by whether a review of an earlier schedule wrote them."""

    superseded: list[date]
    unexplained: list[date]


def composition_file(book: Path, family_id: str, day: date) -> Path:
    return book / "compositions" / f"{family_id}-{day}.csv"


def leftovers(
    book: Book, family_id: str, first: date, last: date, is_due: Callable[[date], bool]
) -> Leftovers:
    """Those that rebalance from `first` on and were selected by `last`, but for extraordinary reviews."""
    found = Leftovers([], [])
    for day in sorted(book.compositions.get(family_id, ())):
        path = composition_file(book.path, family_id, day)
        if day < first or not path.is_file() or is_due(day):
            continue
        page, summary = review_folder(book.path, family_id, day) / PAGE, dict[str, str]()
        if page.is_file():
            summary.update(re.findall(r"^\| (.+?) \| (.+?) \|$", page.read_text("utf-8", "replace"), re.M))
        if EXTRAORDINARY in summary or summary.get(SELECTION_DAY, str(day)) > str(last):
            continue
        is_own = SELECTION_DAY in summary and _holds_only(path, book, family_id, day)
        (found.superseded if is_own else found.unexplained).append(day)
    return found


def _holds_only(path: Path, book: Book, family_id: str, day: date) -> bool:
    """Whether the file is that composition and nothing else, as a review writes it."""
    rows = list(filter(None, path.read_text("utf-8", "replace").splitlines()[1:]))
    members = book.compositions[family_id][day].members
    return len(rows) == len(members) and all(row.startswith(f"{family_id},{day},") for row in rows)


def without(book: Book, family_id: str, days: Sequence[date]) -> Book:
    kept = {day: one for day, one in book.compositions.get(family_id, {}).items() if day not in days}
    return replace(book, compositions={**book.compositions, family_id: kept}) if days else book


def remove_reviews(book: Path, family_id: str, days: Sequence[date]) -> None:
    """A composition goes before its report, which is what marks it as a review's."""
    for day in days:
        folder = review_folder(book, family_id, day)
        composition_file(book, family_id, day).unlink()
        for path in (state_path(book, family_id, day), folder / TABLE, folder / PAGE):
            path.unlink(missing_ok=True)
        with suppress(OSError):  # someone keeps files of their own there
            folder.rmdir()
