"""A tick file: `time,symbol,price`, and for a recording `received`, `kind` and `date`."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from indexbeat.book.formats import Columns, Sheet, TableFormat, read_sheets
from indexbeat.book.problems import Problems, did_you_mean
from indexbeat.book.settings.guard import LONGEST_DELAY_S
from indexbeat.book.tables import cells
from indexbeat.book.tables.interest_rates import checked_percent
from indexbeat.model.ticks import TickKind
from indexbeat.numeric.exact import MAX_PRICE

TICK_COLUMNS = Columns(("time", "symbol", "price"), ("received", "kind", "date"))
PRICELESS = (TickKind.CANCEL, TickKind.SUSPEND, TickKind.RESUME, TickKind.RELEASE, TickKind.WITHDRAWAL)
OF_AN_INDEX_DAY = (TickKind.INDEX_CLOSE, TickKind.BARRIER, TickKind.WITHDRAWAL)


class Earlier(Enum):
    """A recording's rows for what feeds delivered on earlier days and the book lacks."""

    CLOSE = "earlier_close"
    OPEN = "earlier_open"
    FIXING = "earlier_fixing"
    FORWARD = "earlier_forward"
    INTEREST = "earlier_interest"


_KINDS: dict[str, TickKind | Earlier] = {
    **{kind.name.lower(): kind for kind in TickKind},
    **{kind.value: kind for kind in Earlier},
    "": TickKind.TRADE,
    "spot": TickKind.TRADE,
    "auction": TickKind.TRADE,
}


class FileTick(NamedTuple):
    counts_from_ns: int
    time_ns: int
    received_ns: int
    symbol: str
    price: Decimal
    kind: TickKind | Earlier
    day: date | None  # read only for an index's close or barrier, and an earlier day's price
    line: int


def read_tick_file(path: Path, form: TableFormat, problems: Problems) -> list[FileTick]:
    """In the order that they count; at equal times, in order of arrival. Bad rows go to `problems`."""
    sheets = read_sheets([path], TICK_COLUMNS, form, problems)
    return sorted(
        (tick for sheet in sheets for tick in _ticks(sheet, problems)), key=lambda tick: tick.counts_from_ns
    )


def _ticks(sheet: Sheet, problems: Problems) -> Iterator[FileTick]:
    symbols: dict[str, str] = {}
    for line, (time, symbol, price, received, kind_text, day) in sheet.select(
        *TICK_COLUMNS.required, *TICK_COLUMNS.optional
    ):
        try:
            if (kind := _KINDS.get(kind_text.lower())) is None:
                raise ValueError(f"unknown kind {kind_text[:40]!r}{did_you_mean(kind_text, _KINDS)}")
            time_ns = sheet.time(time)
            received_ns = sheet.time(received) if received else time_ns
            value = _value(sheet, kind, price)
            if kind is TickKind.DELAY and value > LONGEST_DELAY_S:
                raise ValueError(f"a delay is at most {LONGEST_DELAY_S} seconds")
            if abs(value) >= MAX_PRICE:
                raise ValueError(f"the price {price} is not below {MAX_PRICE:,}")
            yield FileTick(
                max(time_ns, received_ns),
                time_ns,
                received_ns,
                symbols.setdefault(symbol, symbol),
                value,
                kind,
                sheet.day(day) if kind in OF_AN_INDEX_DAY or isinstance(kind, Earlier) else None,
                line,
            )
        except ValueError as error:
            problems.error(sheet.place(line), f"{symbol[:80]}: {error}" if symbol else str(error))


def _value(sheet: Sheet, kind: TickKind | Earlier, text: str) -> Decimal:
    if kind in PRICELESS or (kind is TickKind.DELAY and text in ("", "0")):
        return Decimal(0)
    if kind is Earlier.INTEREST:
        checked_percent(percent := sheet.number(text))
        return percent
    # A level may be zero or less.
    return sheet.number(text) if kind in OF_AN_INDEX_DAY else cells.positive(sheet, text, "price")
