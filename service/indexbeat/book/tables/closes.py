"""The `closes` table, long or wide."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np

from indexbeat.book.formats import Columns, Sheet
from indexbeat.book.formats.notes import is_value
from indexbeat.book.formats.values.plain_numbers import float_prices, plain_prices
from indexbeat.book.problems import Problems, did_you_mean
from indexbeat.book.tables import cells
from indexbeat.model.instrument import Instrument
from indexbeat.numeric.exact import price_text

CLOSE_COLUMNS = Columns(("date",), ("instrument", "close", "open", "adjusted_through"), wide=True)
PackedPrices = tuple[tuple[str, ...], "array[int]"]

_DAYS_A_PASS = 32  # their arrays stay in the processor's cache


class AdjustedSpan(NamedTuple):
    """Ex-dates whose dividends, if there were any, are still in an instrument's closes."""

    after: date
    through: date
    file: str


class PriceTable:
    """Prices by day, packed."""

    def __init__(
        self, by_day: dict[date, dict[str, int]], packed: Mapping[date, PackedPrices] | None = None
    ) -> None:
        """`packed` has further days."""
        self._days: dict[date, PackedPrices] = dict(packed or {})
        self.last_day: dict[str, date] = {}
        self.adjusted: dict[str, list[AdjustedSpan]] = {}  # by instrument
        instruments: tuple[str, ...] = ()
        for day in sorted(by_day):
            if prices := by_day.pop(day):
                instruments = instruments if (names := tuple(prices)) == instruments else names
                self._days[day] = (instruments, array("q", list(prices.values())))
        self._days = dict(sorted(self._days.items()))
        for instruments, run in groupby(self._days, lambda day: self._days[day][0]):
            self.last_day.update(dict.fromkeys(instruments, max(run)))

    @property
    def days(self) -> list[date]:
        return list(self._days)

    def on(self, day: date) -> dict[str, int]:
        return dict(zip(*self.packed(day), strict=True))

    def with_more(self, by_day: Mapping[date, Mapping[str, int]]) -> "PriceTable":
        """A copy with further prices."""
        table = PriceTable({day: {**prices, **self.on(day)} for day, prices in by_day.items()})
        table._days = dict(sorted({**self._days, **table._days}.items()))
        table.last_day = self.last_day | {
            name: max(day, self.last_day.get(name, day)) for name, day in table.last_day.items()
        }
        table.adjusted = self.adjusted
        return table

    def packed(self, day: date) -> tuple[Sequence[str], Sequence[int]]:
        """Names and prices. Days with the same names share one tuple of them."""
        return self._days.get(day, ((), ()))


def read_closes(
    sheets: Iterable[Sheet], instruments: Mapping[str, Instrument], problems: Problems
) -> tuple[PriceTable, PriceTable]:
    """Closes and opens."""
    closes, opens = _Prices("close", problems), _Prices("open", problems)
    for sheet in sheets:
        titles = zip(sheet.names, sheet.header, strict=True)
        if any(name in ("instrument", "close") and title not in instruments for name, title in titles):
            _read_long(sheet, instruments, closes, opens, problems)
        else:
            _read_wide(sheet, instruments, closes, problems)
    table = PriceTable(closes.by_day, closes.packed)
    table.adjusted = closes.adjusted
    return table, PriceTable(opens.by_day)


class _Prices:
    def __init__(self, column: str, problems: Problems) -> None:
        self._column, self._problems = column, problems
        self.by_day: dict[date, dict[str, int]] = {}
        self.packed: dict[date, PackedPrices] = {}  # the days that one row alone has given
        self.adjusted: dict[str, list[AdjustedSpan]] = {}

    def add_span(self, name: str, span: AdjustedSpan) -> None:
        spans = self.adjusted.setdefault(name, [])
        if spans and (spans[-1].through, spans[-1].file) == (span.after, span.file):
            span = span._replace(after=spans.pop().after)
        spans.append(span)

    def _on(self, day: date) -> dict[str, int]:
        if day not in self.by_day:
            self.by_day[day] = dict(zip(*self.packed.pop(day, ((), ())), strict=True))
        return self.by_day[day]

    def add(self, sheet: Sheet, line: int, day: date, name: str, text: str) -> None:
        try:
            price = cells.price(sheet, text, self._column)
            if (earlier := self._on(day).setdefault(name, price)) != price:
                raise ValueError(f"another row gives its {self._column} of {day} as {price_text(earlier)}")
        except ValueError as error:
            self._problems.error(sheet.place(line), f"{name}: {error}")

    def add_row(self, sheet: Sheet, line: int, day: date, names: Sequence[str], texts: Sequence[str]) -> None:
        """All at once, where nothing in it needs a closer look."""
        if (prices := plain_prices(texts)) and sheet.numbers.takes_points:
            row = dict(zip(names, prices, strict=True))
            if len(row) == len(names) and self._on(day).keys().isdisjoint(row.keys()):
                self._on(day).update(row)
                return
        for name, text in zip(names, texts, strict=True):
            self.add(sheet, line, day, name, text)

    def add_floats(self, sheet: Sheet, date_at: int, columns: Mapping[int, str]) -> bool:
        """A whole sheet that holds numbers. False, with nothing added, if anything needs a closer look."""
        if len(set(columns.values())) < len(columns) or not (
            table := sheet.dated_floats(date_at, [*columns])
        ):
            return False
        try:
            days = list(map(sheet.day, table.days))
        except ValueError:
            return False
        if len({*days}.difference(self.by_day, self.packed)) < len(days):
            return False
        packed, names, last_given = {}, tuple[str, ...](), b""
        for first in range(0, len(days), _DAYS_A_PASS):
            rows = slice(first, first + _DAYS_A_PASS)
            is_given = ~np.isnan(table.values[rows])
            if (prices := float_prices(table.values[rows][is_given])) is None:
                return False
            end = 0
            for day, given in zip(days[rows], is_given, strict=True):
                if given.tobytes() != last_given:
                    names, last_given = tuple(compress(columns.values(), given.tolist())), given.tobytes()
                start, end = end, end + len(names)
                if names:
                    packed[day] = (names, array("q", prices[start:end].tobytes()))
        self.packed.update(packed)
        return True


def _read_long(
    sheet: Sheet, instruments: Mapping[str, Instrument], closes: _Prices, opens: _Prices, problems: Problems
) -> None:
    for column in ("instrument", "close"):
        if column not in sheet.names:
            hint = did_you_mean(column, sheet.header) or f" among {', '.join(sheet.header)[:200]}"
            problems.error(sheet.place(sheet.header_line), f"no column {column!r}{hint}")
            return
    for line, (day_text, name, close, opening, through) in sheet.select("date", *CLOSE_COLUMNS.optional):
        try:
            day = sheet.day(day_text)
            if name not in instruments:
                raise cells.unknown_instrument(name, instruments, problems)
            if through:
                closes.add_span(name, AdjustedSpan(day, sheet.day(through), sheet.label))
        except ValueError as error:
            problems.error(sheet.place(line), str(error))
            continue
        if close:
            closes.add(sheet, line, day, instruments[name].id, close)
        elif not opening:
            problems.warn(sheet.place(line), f"{name} has no close in this row")
        if opening:
            opens.add(sheet, line, day, instruments[name].id, opening)


def _read_wide(
    sheet: Sheet, instruments: Mapping[str, Instrument], closes: _Prices, problems: Problems
) -> None:
    date_at = sheet.names.index("date")
    titles = {at: title for at, title in enumerate(sheet.header) if title and at != date_at}
    columns = _instrument_columns(sheet, titles, instruments, problems)
    unknown = {at: title for at, title in titles.items() if at not in columns}
    if not unknown and closes.add_floats(sheet, date_at, columns):
        return
    for line, row in sheet.rows():
        for at in [at for at in unknown if is_value(row[at])]:  # a column of remarks is no fault
            fault = cells.unknown_instrument(unknown.pop(at), instruments, problems)
            problems.error(sheet.place(sheet.header_line), str(fault))
        try:
            day = sheet.day(row[date_at])
        except ValueError as error:
            problems.error(sheet.place(line), str(error))
            continue
        texts = list(map(row.__getitem__, columns))
        closes.add_row(sheet, line, day, list(compress(columns.values(), texts)), list(filter(None, texts)))
    for line in sheet.short_lines:
        problems.warn(sheet.place(line), "has fewer cells than the header: the last instruments get no close")


def _instrument_columns(
    sheet: Sheet, titles: Mapping[int, str], instruments: Mapping[str, Instrument], problems: Problems
) -> dict[int, str]:
    """A title in another letter case will do, where only one instrument can be meant."""
    columns = {at: instruments[title].id for at, title in titles.items() if title in instruments}
    if len(columns) < len(titles):
        by_folded = defaultdict(list)
        for name in instruments:
            by_folded[name.casefold()].append(name)
        taken = set(columns.values())
        for at, title in titles.items():
            if len(alike := by_folded[title.casefold()]) == 1 and alike[0] not in taken:
                problems.warn(sheet.place(sheet.header_line), f"{title!r} is read as {alike[0]!r}")
                columns[at] = alike[0]
    return columns
