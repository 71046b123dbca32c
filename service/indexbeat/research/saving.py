"""A book that is partly or wholly in memory, written as the folder that the commands take."""

import shutil
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from decimal import Context
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory

from indexbeat.book.book import Book
from indexbeat.book.files import NO_FOLDER, BookFiles, family_path
from indexbeat.book.formats import table_files
from indexbeat.book.formats.writing import csv_text
from indexbeat.book.reader import REVIEW_TABLES, TABLES
from indexbeat.book.settings.file import SETTINGS_FILE
from indexbeat.book.whole_files import write_whole
from indexbeat.errors import IndexbeatError
from indexbeat.research.backtest import BackTest
from indexbeat.research.frames import FrameGrid
from indexbeat.review.results.filing import file_reviews
from indexbeat.review.results.state import review_folder
from indexbeat.text.wording import some

Stamps = Mapping[Path, tuple[int, int]]
"""Each file's size and time of change."""

_COMPOSITION_HEADER = ("family", "date", "instrument", "weight", "shares", "fixing_date", "divisor")
_EVERY_DIGIT = Context(prec=200)


def stamps_of(files: BookFiles) -> Stamps:
    """Of the folder's files that nothing in memory takes the place of."""
    folder = files.path
    if folder == NO_FOLDER or not folder.is_dir():
        return {}
    tables = (table for table in TABLES + REVIEW_TABLES if table not in files.grids)
    paths = [*(path for table in tables for path in table_files(folder, table)), *files.family_files()]
    paths += [
        path for path in folder.iterdir() if path.name.lower() == SETTINGS_FILE and files.settings is None
    ]
    return {path: (path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.exists()}


def save_book(
    folder: Path, files: BookFiles, stamps: Stamps, book: Book, tests: Collection[BackTest]
) -> None:
    """`stamps` are those of when it was read. Nothing is overwritten, and a failure leaves no part of it."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise IndexbeatError(f"{folder} is there already, and is no empty folder: choose another")
    if changed := sorted({path for path, _ in stamps.items() ^ stamps_of(files).items()}):
        raise IndexbeatError(f"{some(changed)} changed after the book was read: load it again")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".", dir=folder) as draft:
            _write(Path(draft), files, stamps, book, tests)
            for part in sorted(Path(draft).iterdir(), key=lambda part: part.name == "indices"):
                part.rename(folder / part.name)  # with no families yet, it is no book
    except OSError as error:
        raise IndexbeatError(f"cannot write a book in {folder}: {error.strerror or error}") from None


def _write(folder: Path, files: BookFiles, stamps: Stamps, book: Book, tests: Collection[BackTest]) -> None:
    for path in stamps:
        write_whole(folder / path.relative_to(files.path), path.read_bytes())
    for table, grid in files.grids.items():
        assert isinstance(grid, FrameGrid)
        write_whole(folder / f"{table}.csv", grid.csv)
    for family, content in files.families.items():
        write_whole(family_path(folder, family), content)
    if files.settings is not None:
        write_whole(folder / SETTINGS_FILE, files.settings)
    for test in tests:
        book = test.undone(book)
    for family, by_day in book.compositions.items():
        for day in by_day:
            if (record := review_folder(files.path, family, day)).is_dir():
                shutil.copytree(record, review_folder(folder, family, day))
    if tests:
        for path in table_files(folder, "compositions"):
            path.unlink()
        if rows := list(_composition_rows(book)):
            write_whole(folder / "compositions.csv", csv_text(_COMPOSITION_HEADER, rows).encode())
    for test in tests:
        file_reviews(replace(book, path=folder, grids={}), test.family, test.outcomes, replace=False)


def _composition_rows(book: Book) -> Iterator[tuple[object, ...]]:
    for family, by_day in book.compositions.items():
        for one in by_day.values():
            terms = (one.fixing_date or "", _decimal(one.divisor) if one.divisor else "")
            for member, amount in zip(one.members, map(_decimal, one.amounts.fractions()), strict=True):
                yield (
                    family,
                    one.day,
                    member,
                    *((amount, "") if one.kind == "weight" else ("", amount)),
                    *terms,
                )


def _decimal(value: Fraction) -> str:
    """Exact, since it was read from one."""
    return f"{_EVERY_DIGIT.divide(value.numerator, value.denominator):f}"
