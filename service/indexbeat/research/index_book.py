"""The Python API: a book's levels, weights and statistics as pandas objects, with no server or ledger."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from datetime import date, datetime
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from indexbeat.book.book import Book
from indexbeat.book.files import BookFiles
from indexbeat.book.problems import Problems, did_you_mean
from indexbeat.book.reader import read_files
from indexbeat.book.whole_files import write_whole
from indexbeat.collecting import collecting_seldom
from indexbeat.eod.checks.book_history import Told, check_history
from indexbeat.eod.close_day import ClosedDay
from indexbeat.eod.history import closed_days
from indexbeat.eod.timeline import Timeline
from indexbeat.errors import BookWarning, IndexbeatError
from indexbeat.research import statistics as measures
from indexbeat.research.backtest import (
    BackTest,
    in_review_order,
    raise_with_advice,
    run_reviews,
    with_other_rules,
)
from indexbeat.research.factsheet.page import factsheet
from indexbeat.research.frames import Toml, overlaid_files
from indexbeat.research.price_doubts import PriceWatch
from indexbeat.research.record import IndexRecord, as_dates, record_of, timeline_for
from indexbeat.research.saving import save_book, stamps_of
from indexbeat.review import check_rules
from indexbeat.text.wording import some

Day = date | str | None
"""A date, a timestamp, or text such as 2026-03-16."""
_KEPT_RECORDS = 8
_MOST_WARNINGS = 1000
_WARNINGS_SHOWN = 10
_ROUNDING = 1e-8  # of a sum of weights that are written to 12 decimals


def load(folder: str | PathLike[str]) -> "IndexBook":
    """The book in a folder. Raises `BookError`, with every fault."""
    return IndexBook(BookFiles(Path(folder).expanduser().absolute()))


def from_frames(families: Mapping[str, Toml], settings: Toml | None = None, **tables: Any) -> "IndexBook":
    """A book in memory, of each family's TOML by name and a DataFrame for each table. Raises `BookError`."""
    return IndexBook(overlaid_files(BookFiles(), families, settings, tables))


def _as_python_warning(texts: Sequence[str]) -> None:
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__") == __name__:  # so that it names the caller's line
        level, frame = level + 1, frame.f_back
    more = len(texts) - _WARNINGS_SHOWN
    lines = [*texts[:_WARNINGS_SHOWN], *[f"and {more} more, in the book's `warnings`"] * (more > 0)]
    warnings.warn("\n".join(lines), BookWarning, stacklevel=level)


class IndexBook:
    """A book that has been read and checked: see `load` and `from_frames`. It never changes.

    A method raises `IndexbeatError` where it cannot calculate what it is asked for.
    """

    def __init__(
        self,
        files: BookFiles,
        read: Book | None = None,
        warn: Callable[[Sequence[str]], None] = _as_python_warning,
    ) -> None:
        """`read` is those files, if they have been read."""
        self._files, self._stamps, self._tell = files, stamps_of(files), warn
        self._tests: dict[str, BackTest] = {}
        self._is_back_test = False
        self._outdated: set[str] = set()  # families whose rules were replaced, and not their compositions
        self._told: Told = set()
        self._take(read or read_files(files))
        self.warnings: list[str] = []
        """What reading it and calculating from it have warned of so far."""
        self._warn(self._book.warnings)

    def __repr__(self) -> str:
        return f"<IndexBook of {some(self.indices)}{', back-tested' * self._is_back_test}>"

    @property
    def indices(self) -> list[str]:
        return sorted(self._book.owners, key=self._book.owners.__getitem__)

    @property
    def families(self) -> list[str]:
        return list(self._book.families)

    def check(self) -> list[str]:
        """The warnings of `indexbeat check` on its files, days, prices and rules. Raises `BookError`."""
        problems = Problems()
        check_history(self._book, problems)
        check_rules(self._book, problems)
        if problems.errors:
            self._warn(problems.warnings)
        raise_with_advice(self._book, problems)
        return [*self._book.warnings, *problems.warnings]

    def history(
        self, indices: str | Iterable[str] | None = None, *, exact: bool = False, end: Day = None
    ) -> pd.DataFrame:
        """Closing levels, with a column for each index: floats, or with `exact` Decimals. NaN is no close."""
        named = self.indices if indices is None else [indices] if isinstance(indices, str) else indices
        levels: dict[str, dict[date, str]] = {self._index(name): {} for name in named}
        with collecting_seldom():
            for closed in self._closed_days(timeline_for(self._book, levels), _day(end)):
                for index in closed.levels.keys() & levels.keys():
                    levels[index][closed.opening.day] = closed.levels[index]
        days, number = sorted(set().union(*levels.values())), Decimal if exact else float
        columns = {
            index: [number(own[day]) if day in own else np.nan for day in days]
            for index, own in levels.items()
        }
        return pd.DataFrame(columns, as_dates(days), dtype=object if exact else float)

    def weights(self, index: str, *, end: Day = None) -> pd.DataFrame:
        """Each close's weights, before that night's rebalance. A column is zero while it is no member."""
        return self._record(index, end).weights.copy()

    def compositions(self, family: str) -> pd.DataFrame:
        """The weights or share counts that a family was given, by the close after which they take effect."""
        rows = {}
        self._warn_of_old_rules([self._family(family)])
        for day, one in sorted(self._book.compositions.get(self._family(family), {}).items()):
            whole = one.amounts.denominator
            # Scaling away the rounding of a review's weights would lift a capped one over its cap.
            if one.kind == "weight" and abs(one.amounts.total() / whole - 1) > _ROUNDING:
                whole = one.amounts.total()
            rows[day] = {
                name: units / whole for name, units in zip(one.members, one.amounts.units(), strict=True)
            }
        return (
            pd.DataFrame(list(rows.values()), as_dates(list(rows))).fillna(0.0).rename_axis(columns="member")
        )

    def statistics(
        self, index: str, benchmark: "str | pd.Series | None" = None, *, start: Day = None, end: Day = None
    ) -> pd.Series:
        """Returns, risk and turnover, as fractions. `benchmark` is an index of the book, or its levels."""
        record = self._record(index, end)
        levels = _since(record.levels, start)
        figures = measures.statistics(levels, record.turnover)
        if benchmark is not None:
            figures |= measures.relative_statistics(levels, self._benchmark(benchmark, levels))
        return pd.Series(figures, name=index, dtype=float)

    def returns(
        self, index: str, benchmark: "str | pd.Series | None" = None, *, by: str = "period", end: Day = None
    ) -> pd.DataFrame:
        """Over the last month, year and so on, or `by="year"` in each calendar year. Not annualised."""
        record = self._record(index, end)
        series, days = [record.levels], record.levels.index
        if benchmark is not None:
            series.append(measures.for_returns(self._benchmark(benchmark, record.levels), days))
        if by not in ("period", "year"):
            raise IndexbeatError(f'returns are by "period" or by "year", not by {by!r}')
        periods = {name: (first, days[-1]) for name, first in record.period_starts.items()}
        spans: Mapping[Any, Any] = periods if by == "period" else measures.year_spans(days)
        rows = [[measures.growth(one[first:last]) for one in series] for first, last in spans.values()]
        return pd.DataFrame(rows, pd.Index(list(spans), name=by), [one.name for one in series], dtype=float)

    def drawdown(self, index: str, *, start: Day = None, end: Day = None) -> pd.Series:
        """Each close's fall from the highest one so far, as a negative fraction."""
        return measures.drawdown(_since(self._record(index, end).levels, start))

    def contributions(self, index: str, *, start: Day = None, end: Day = None) -> pd.Series:
        """Each member's part of the return, largest first, and then any other causes, in brackets."""
        record = self._record(index, end)
        members, others = record.contributions(_since(record.levels, start).index[0])
        rows = [members.sort_values(ascending=False, kind="stable"), others.rename("({})".format)]
        return pd.concat(rows).rename(index).rename_axis("member")

    def backtest(self, family: str | None = None, *, reviews_from: Day = None) -> "IndexBook":
        """A copy in which a family's reviews, or every family's, have been run in memory. It writes nothing.

        They take the place of its compositions: all of them, or those from the first review `reviews_from`.
        """
        families = self.families if family is None else [self._family(family)]
        return self._tested(dict.fromkeys(families, _day(reviews_from)))

    def replace(
        self, families: Mapping[str, Toml] | None = None, settings: Toml | None = None, **tables: Any
    ) -> "IndexBook":
        """The book read again, with these parts added or in place of its own.

        A back-test is run again on them, unless `compositions` are among them.
        """
        new = IndexBook(overlaid_files(self._files, families or {}, settings, tables))
        if "compositions" in tables:
            return new
        new._outdated = self._outdated | with_other_rules(self._book, new._book)
        again = {name: test.reviews_from for name, test in self._tests.items()}
        return new._tested(again) if self._is_back_test else new

    def save(self, folder: str | PathLike[str]) -> Path:
        """As a new folder that `serve` and the other commands take, with any back-test's reviews in it."""
        path, settings = Path(folder).expanduser(), self._book.settings
        save_book(path, self._files, self._stamps, self._book, self._tests.values())
        self._warn_of_old_rules(self.families)
        is_shared = settings.ledger or settings.redis or (settings.state and settings.state.is_absolute())
        if is_shared and self._stamps:
            self._warn(
                [f"{path} names the stored state of {self._files.path}: change that before serving it"]
            )
        return path

    def report(
        self,
        index: str,
        out: str | PathLike[str],
        benchmark: "str | pd.Series | None" = None,
        *,
        launch: Day = None,
        end: Day = None,
    ) -> Path:
        """Writes a factsheet. Levels before the `launch`, or all with none, are labelled as back-tested."""
        path, record = Path(out).expanduser(), self._record(index, end)
        if path.suffix.lower() not in (".html", ".htm"):
            raise IndexbeatError(f"{path}: a factsheet is a web page, so give it a name that ends in .html")
        if launch is not None and self._is_back_test:
            raise IndexbeatError("a back-test's levels were never published, so it has no launch")
        levels = None if benchmark is None else self._benchmark(benchmark, record.levels)
        page = factsheet(self._book, record, levels, _day(launch), lambda inner: self._record(inner, end))
        try:
            write_whole(path, page.encode())
        except OSError as error:
            raise IndexbeatError(f"cannot write {path}: {error.strerror}") from None
        return path

    def _tested(self, reviews_from: Mapping[str, date | None]) -> "IndexBook":
        book, tests = self._book, dict(self._tests)
        for name in in_review_order(book, list(reviews_from)):
            first = reviews_from[name]
            if name in tests and first not in (None, tests[name].reviews_from):
                # The reviews before that day left their state in memory alone.
                raise IndexbeatError(f"{name} is back-tested already: start from the book before that")
            with collecting_seldom():
                book, tests[name] = run_reviews(book, name, first)
        tested = copy(self)
        tested._tests, tested._is_back_test, tested.warnings = tests, True, list(self.warnings)
        tested._outdated, tested._told = self._outdated.difference(reviews_from), set(self._told)
        tested._take(book)
        tested._warn([text for test in tests.values() for text in test.warnings])
        return tested

    def _closed_days(self, timeline: Timeline, through: date | None) -> Iterator[ClosedDay]:
        """After the last of them, it tells of any doubts and raises any errors."""
        self._warn_of_old_rules(timeline.book.families)
        problems, watch = Problems(), PriceWatch(timeline.market, told := set(self._told))
        for closed in closed_days(timeline, problems, through):
            watch.add(closed)
            yield closed
        self._told |= told
        self._warn([*watch.warnings, *problems.warnings])
        raise_with_advice(timeline.book, problems)

    def _warn_of_old_rules(self, families: Iterable[str]) -> None:
        self._warn(
            f"{name} still has the compositions of its old rules: backtest() runs the new ones"
            for name in sorted(self._outdated.intersection(families))
        )

    def _take(self, book: Book) -> None:
        self._book = book
        self._records: dict[tuple[str, date | None], IndexRecord] = {}

    def _warn(self, texts: Iterable[str]) -> None:
        known = set(self.warnings)
        if new := [text for text in dict.fromkeys(texts) if text not in known]:
            self.warnings += new[: _MOST_WARNINGS - len(self.warnings)]
            self._tell(new)

    def _record(self, index: str, end: Day) -> IndexRecord:
        if (key := (self._index(index), _day(end))) not in self._records:
            if len(self._records) >= _KEPT_RECORDS:
                del self._records[next(iter(self._records))]
            timeline = timeline_for(self._book, [index])
            self._records[key] = record_of(timeline, *key, self._closed_days(timeline, key[1]))
        return self._records[key]

    def _index(self, name: str) -> str:
        if isinstance(name, str) and name in self._book.owners:
            return name
        hint = did_you_mean(str(name), self.indices) or f": it has {some(self.indices)}"
        raise IndexbeatError(f"the book has no index {str(name)[:80]!r}{hint}")

    def _family(self, name: str) -> str:
        """An index's id will do for its family's."""
        if isinstance(name, str) and (
            found := name if name in self.families else self._book.owners.get(name)
        ):
            return found
        hint = did_you_mean(str(name), self.families) or f": it has {some(self.families)}"
        raise IndexbeatError(f"the book has no family {str(name)[:80]!r}{hint}")

    def _benchmark(self, given: "str | pd.Series", beside: pd.Series) -> pd.Series:
        if isinstance(given, str):
            levels = self.history(given, end=beside.index[-1])[given]
        else:
            levels = _checked_levels(given)
        if beside.index.intersection(levels.index).empty:
            raise IndexbeatError(f"{levels.name} and {beside.name} have no close on the same day")
        return levels


def _checked_levels(given: pd.Series) -> pd.Series:
    if not isinstance(given, pd.Series) or given.index.inferred_type not in (
        "datetime64",
        "datetime",
        "date",
    ):
        raise IndexbeatError("a benchmark is an index of the book, or a Series of levels by date")
    given = given.dropna()
    days = as_dates([stamp.date() for stamp in pd.DatetimeIndex(given.index) if stamp is not pd.NaT])
    values = pd.to_numeric(given, errors="coerce").to_numpy(float)
    if len(days) < len(values) or days.has_duplicates:
        raise IndexbeatError("the benchmark has a level with no date, or two levels on one day")
    if (faulty := ~(np.isfinite(values) & (values > 0))).any():
        raise IndexbeatError(
            f"the benchmark on {days[faulty][0]:%F}: a level is a number above zero, not a return"
        )
    return pd.Series(values, days, name="benchmark" if given.name is None else str(given.name)).sort_index()


def _day(given: Day) -> date | None:
    try:
        if given is pd.NaT:
            raise ValueError
        if isinstance(given, datetime | np.datetime64):
            return date.fromisoformat(f"{pd.Timestamp(given):%F}")
        return given if given is None or isinstance(given, date) else date.fromisoformat(given)
    except (TypeError, ValueError):
        raise IndexbeatError(f"{given!r} is not a date such as 2026-03-16") from None


def _since(levels: pd.Series, start: Day) -> pd.Series:
    """From the last close on or before that day, or else the first."""
    if (day := _day(start)) is None:
        return levels
    if day > (last := levels.index[-1].date()):
        raise IndexbeatError(
            f"the period starts on {day}, after the last close of {levels.name} in it, on {last}"
        )
    return levels.iloc[max(int((levels.index.date <= day).sum()) - 1, 0) :]
