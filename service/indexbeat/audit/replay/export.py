"""A day's accepted ticks as the rows of a tick file, which `replay` turns into that day's levels."""

from collections.abc import AsyncIterator, Iterator, Mapping
from datetime import date

import numpy as np

from indexbeat.audit.replay.past_prices import last_prices_at
from indexbeat.audit.replay.recorded import RecordedStreams, day_span
from indexbeat.book.book import Book
from indexbeat.book.problems import Problems
from indexbeat.book.tick_file import PRICELESS, Earlier
from indexbeat.eod.barriers import BarrierRecord
from indexbeat.eod.export import interest_only_in
from indexbeat.errors import IndexbeatError
from indexbeat.model.day_prices import DayPrices
from indexbeat.model.ticks import TickKind, Ticks
from indexbeat.model.times import MILLISECOND, midnight, time_text
from indexbeat.numeric.exact import long_text, price_text, short_text
from indexbeat.store.ledger.ledger import Ledger

HEADER = ("time", "symbol", "price", "received", "kind", "date")
Line = tuple[str, str, str, str, str, str]
_DATED = (
    TickKind.TRADE,
    TickKind.CLOSE,
    TickKind.CORRECTION,
    TickKind.CANCEL,
    TickKind.INDEX_CLOSE,
    TickKind.AUCTION,
    TickKind.BARRIER,
    TickKind.WITHDRAWAL,
)
_RATE_DECIMALS = 38


def earlier_lines(book: Book, observed: Mapping[date, DayPrices], before: date) -> Iterator[Line]:
    """The day's baskets and carried prices rest on these, and the book does not have them."""
    for day in sorted(day for day in observed if day < before):
        seen, fixed = observed[day], book.fixings.get(day, {})
        time, found = time_text(midnight(day)), list[tuple[str, str, Earlier]]()
        for kind, prices, stated in (
            (Earlier.CLOSE, seen.closes, book.closes.on(day)),
            (Earlier.OPEN, seen.opens, book.opens.on(day)),
        ):
            found += [(name, price_text(price), kind) for name, price in prices.items() if name not in stated]
        for pair, quote in seen.fixings.items():
            for kind, rate in ((Earlier.FIXING, quote.rate), (Earlier.FORWARD, quote.forward)):
                if rate and pair not in fixed:
                    found.append((pair, short_text(rate, _RATE_DECIMALS), kind))
        yield from ((time, name, price, "", kind.value, day.isoformat()) for name, price, kind in found)


def earlier_strategy_lines(book: Book, ledger: Ledger, before: date) -> Iterator[Line]:
    """A strategy's level rests on every rate and every hit before it."""
    for one in interest_only_in(book, ledger):
        if one.day < before:
            yield (
                time_text(midnight(one.day)),
                one.name,
                long_text(one.percent),
                "",
                Earlier.INTEREST.value,
                str(one.day),
            )
    barriers = BarrierRecord(ledger)
    barriers.sync()
    for tick in barriers.standing():
        if tick.day < before:
            yield from _lines(Ticks.of([tick]), tick.time_ns)


async def tick_lines(
    book: Book, recorded: RecordedStreams, day: date, problems: Problems
) -> AsyncIterator[list[Line]]:
    """The prices of that day's sessions; and the rates and operators' orders in force in index hours."""
    families = [family for family in book.families.values() if book.calendars[family.calendar].is_open(day)]
    if not (grids := [book.grid(family, day) for family in families]):
        raise IndexbeatError(f"no family of the book is calculated on {day}")
    before_ns = min(grid.open_ns for grid in grids) - MILLISECOND
    close_ns, (first_ns, last_ns) = max(grid.close_ns for grid in grids), day_span(day)
    standing = (await last_prices_at(recorded, before_ns)).snapshot()
    before = _lines(standing.take(np.flatnonzero(~np.isin(standing.kinds, _DATED))), before_ns)
    epoch, has_ticks = None, False
    async for batch in recorded.ticks(first_ns, last_ns):
        ticks, is_in_hours = batch.content, before_ns < batch.time_ns <= close_ns
        is_after_loss, epoch = batch.after_gap or epoch not in (None, batch.epoch), batch.epoch
        wanted = np.where(np.isin(ticks.kinds, _DATED), ticks.days == day.toordinal(), is_in_hours)
        if is_after_loss and (is_in_hours or wanted.any()):
            problems.warn(time_text(batch.time_ns), "ticks were lost before this time, so levels may differ")
        if wanted.any():
            if batch.time_ns > before_ns:
                yield before
                before = []
            has_ticks = True
            yield _lines(ticks.take(np.flatnonzero(wanted)), batch.time_ns)
    if has_ticks:
        yield before


def _lines(ticks: Ticks, received_ns: int) -> list[Line]:
    received = time_text(received_ns)
    return [
        (
            time_text(tick.time_ns, 9),
            tick.symbol,
            "" if tick.kind in PRICELESS else short_text(tick.value),
            received,
            tick.kind.name.lower(),
            tick.day.isoformat() if tick.kind in _DATED else "",
        )
        for tick in ticks
    ]
