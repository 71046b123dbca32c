"""Puts reviews into the book. A composition that is already there is never changed unasked."""

import fcntl
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from fractions import Fraction
from itertools import count
from pathlib import Path

from indexbeat.book.book import Book
from indexbeat.book.formats import read_sheets, table_files
from indexbeat.book.formats.writing import csv_text
from indexbeat.book.problems import Problems
from indexbeat.book.tables.compositions import COMPOSITION_COLUMNS
from indexbeat.book.whole_files import write_whole
from indexbeat.model.composition import Composition
from indexbeat.review.errors import ReviewError
from indexbeat.review.results.outcome import COMPOSITION_HEADER, Outcome
from indexbeat.review.results.report import PAGE, TABLE, report_files
from indexbeat.review.results.state import review_folder, state_days, state_path, state_text
from indexbeat.review.results.superseded import composition_file
from indexbeat.text.wording import some

_SAME_WEIGHT = Fraction(1, 10**10)  # machines differ in a float's last digits
_Changes = dict[Path, bytes | None]
"""In order, what each file is to hold. None removes it."""


@contextmanager
def alone_in(book: Path) -> Iterator[None]:
    """Waits until no other review is writing to this book."""
    folder = os.open(book, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        yield
    finally:
        os.close(folder)


def composition_path(book: Path, outcome: Outcome) -> Path:
    return composition_file(book, outcome.family.id, outcome.review.rebalance_date)


def file_reviews(
    book: Book, family: str, outcomes: Sequence[Outcome], *, replace: bool, superseded: Sequence[date] = ()
) -> list[str]:
    """Writes nothing unless all can be written, and removes the `superseded`. Returns warnings."""
    warnings: list[str] = []
    changed = [outcome for outcome in outcomes if not is_in_book(book, outcome)]
    pruned, changes = _make_room(book, changed, replace, warnings), _Changes()
    for outcome in outcomes:
        changes |= _record(book.path, outcome, warnings, overwrite=replace or outcome in changed)
    # The compositions go last: a state counts only once its composition is in the book.
    changes |= pruned
    for outcome in changed:
        changes[composition_path(book.path, outcome)] = csv_text(COMPOSITION_HEADER, outcome.rows()).encode()
    for day in superseded:  # a composition goes before its report, which is what marks it as a review's
        folder = review_folder(book.path, family, day)
        own = composition_file(book.path, family, day), state_path(book.path, family, day)
        changes |= dict.fromkeys([*own, folder / TABLE, folder / PAGE])
    if replace and (kept_in := _set_aside(book.path, family, changes)):
        warnings.append(f"what was replaced or removed is now in {kept_in}, which the book does not read")
    for path, content in changes.items():
        if content is None:
            path.unlink(missing_ok=True)
        else:
            write_whole(path, content)
    for day in superseded:
        with suppress(OSError):  # someone keeps files of their own there
            review_folder(book.path, family, day).rmdir()
    if changed:
        last = outcomes[-1].review
        standing = book.compositions.get(family, {}).keys() & state_days(book.path, family)
        if later := [str(day) for day in sorted(standing) if day > last.rebalance_date]:
            advice = f"run --from {last.selection_date} --replace"
            warnings.append(f"the reviews of {some(later)} do not follow from this: {advice}")
    return warnings


def _set_aside(book: Path, family: str, changes: _Changes) -> Path | None:
    """Copies the files that these changes would lose into a new folder, if there are any."""
    lost = [path for path, content in changes.items() if path.is_file() and path.read_bytes() != content]
    folders = (book / "replaced" / f"{family}-{number}" for number in count(1))
    folder = next(one for one in folders if not one.exists())
    for path in lost:
        write_whole(folder / path.relative_to(book), path.read_bytes())
    return folder if lost else None


def is_in_book(book: Book, outcome: Outcome) -> bool:
    given = book.compositions.get(outcome.family.id, {}).get(outcome.review.rebalance_date)
    if not given or (given.kind, given.fixing_date) != ("weight", outcome.review.fixing_date):
        return False
    lineage = outcome.portfolio.companies.names.book.lineage
    old, new = (
        _shares(lineage.composition(given, outcome.review.rebalance_date)),
        _shares(outcome.composition()),
    )
    return old.keys() == new.keys() and all(abs(old[name] - new[name]) <= _SAME_WEIGHT for name in old)


def write_reports(folder: Path, outcomes: Sequence[Outcome]) -> None:
    for outcome in outcomes:
        own = folder / str(outcome.review.rebalance_date) if len(outcomes) > 1 else folder
        for name, text in report_files(outcome).items():
            write_whole(own / name, text.encode())


def _shares(composition: Composition) -> dict[str, Fraction]:
    units = composition.amounts.units()
    total = sum(units)
    return {name: Fraction(unit, total) for name, unit in zip(composition.members, units, strict=True)}


def _record(book: Path, outcome: Outcome, warnings: list[str], *, overwrite: bool) -> _Changes:
    family, day, state = outcome.family.id, outcome.review.rebalance_date, outcome.portfolio.review.state
    files = {review_folder(book, family, day) / name: text for name, text in report_files(outcome).items()}
    changes = _Changes()
    if not state.is_empty:
        files[state_path(book, family, day)] = state_text(state)
    elif overwrite:
        changes[state_path(book, family, day)] = None
    for path, text in files.items():
        if overwrite or not path.exists():
            changes[path] = text.encode()
        elif path.read_text(encoding="utf-8", errors="replace") != text:
            warnings.append(f"{path} is kept as it was, though it would now differ; --replace rewrites it")
    return changes


def _make_room(
    book: Book, outcomes: Sequence[Outcome], replace: bool, warnings: list[str]
) -> Mapping[Path, bytes]:
    """Other files as they must become, without the rows that these compositions take the place of."""
    doomed: dict[Path, set[int]] = {}
    problems, standing = Problems(), _standing_rows(book, outcomes)
    for outcome in outcomes:
        day, own = outcome.review.rebalance_date, composition_path(book.path, outcome)
        found = standing.get(day, {})
        if own.exists() and own not in found:
            problems.error(str(own), "holds other rows than its name says: rename it")
        for path, lines in found.items():
            what = f"a different composition of {outcome.family.id} for {day}"
            # A simulated book's own rows are made up, and only hold the place.
            if not (replace or (book.settings.simulated and path != own)):
                problems.error(str(path), f"already has {what}: add --replace, or look with --dry-run")
            warnings.append(f"{path}: replaced {what}")
            if path != own:
                doomed.setdefault(path, set()).update(lines)
    problems.raise_errors()
    return {path: _without(path, lines) for path, lines in doomed.items()}


def _standing_rows(book: Book, outcomes: Sequence[Outcome]) -> dict[date, dict[Path, list[int]]]:
    """By rebalance date and file, the lines that these reviews' dates have in the book."""
    if not outcomes:
        return {}
    family, found = outcomes[0].family, dict[date, dict[Path, list[int]]]()
    given = book.compositions.get(family.id, {})
    days = [outcome.review.rebalance_date for outcome in outcomes]
    written_as = {given[day].day: day for day in days if day in given}
    for path in table_files(book.path, "compositions") if written_as else ():
        for sheet in read_sheets([path], COMPOSITION_COLUMNS, book.settings.tables, Problems()):
            for line, (name, text) in sheet.select("family", "date"):
                if name == family.id and (day := written_as.get(sheet.day(text))):
                    found.setdefault(day, {}).setdefault(path, []).append(line)
    return found


def _without(path: Path, lines: set[int]) -> bytes:
    content = path.read_bytes()
    rows = content.splitlines(keepends=True)
    # Only where a row is sure to be one line of bytes.
    if path.suffix.lower() == ".xlsx" or b"\0" in content or any(row.count(b'"') % 2 for row in rows):
        raise ReviewError(
            f"{path} cannot be edited safely: delete that composition first, from row {min(lines)}"
        )
    return b"".join(row for line, row in enumerate(rows, 1) if line not in lines)
