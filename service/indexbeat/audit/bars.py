"""An index's minute bars, from its recorded levels, and its daily bars, from its ranges and closes."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import reduce
from itertools import groupby
from typing import Any

from indexbeat.audit.replay.recorded import RecordedStreams
from indexbeat.model.levels import Level
from indexbeat.model.ranges import COUNTED, Extremes
from indexbeat.model.times import MINUTE, time_text
from indexbeat.store.ledger.ledger import Ledger
from indexbeat.store.ledger.ranges import RangeStore, StoredDay, widest

Bar = dict[str, Any]
_MOST_LEVELS = 100_000  # read for one page
_MOST_A_MINUTE = 600  # at the shortest interval


async def minute_bars(
    recorded: RecordedStreams, index: str, day: date, after_ns: int, most: int, interval_ns: int
) -> tuple[list[Bar], int | None]:
    """Those that start after a time, and the time that the next page starts after, if there may be one."""
    count = min(_MOST_LEVELS, most * -(-MINUTE // interval_ns)) + _MOST_A_MINUTE
    found = await recorded.index_levels(index, day, count, (after_ns // MINUTE + 1) * MINUTE - 1)
    levels = (level for level, _ in found)
    minutes = [
        (start, list(some)) for start, some in groupby(levels, lambda one: one.time_ns // MINUTE * MINUTE)
    ]
    whole = (minutes[:-1] if len(found) == count else minutes)[:most]
    bars = [bar for start_ns, some in whole for bar in _minute_bar(start_ns, some)]
    return bars, whole[-1][0] if len(whole) < len(minutes) else None


def _minute_bar(start_ns: int, levels: Sequence[Level]) -> Iterator[Bar]:
    if texts := [one.level for one in levels if one.level and one.status in COUNTED]:
        extremes = Extremes(texts[0], max(texts, key=Decimal), min(texts, key=Decimal))
        head = {"index": levels[0].index, "date": levels[0].day, "time": time_text(start_ns)}
        yield {**head, **extremes._asdict(), "close": texts[-1], "count": len(texts)}


def daily_bars(
    ledger: Ledger, index: str, first: date, last: date, most: int, unsaved: Mapping[date, StoredDay]
) -> tuple[list[Bar], date | None]:
    """One for each close that stands, and the first day of the next page. Blocking."""
    closes = ledger.closes(index, first, last)
    if not (page := closes[:most]):
        return [], None
    stored, bars = RangeStore(ledger).read({index}, page[0].day, page[-1].day), []
    for close in page:
        known = [days[close.day] for days in (stored, unsaved) if close.day in days]
        rows = [row for one in known for row in one.rows]
        extremes = Extremes(*reduce(widest, rows)[2:]) if rows else Extremes()
        bars.append(
            {
                "index": index,
                "date": close.day,
                **extremes.with_close(close.level)._asdict(),
                "close": close.level,
                "revision": close.revision,
                "partial": any(one.partial for one in known),
            }
        )
    return bars, closes[most].day if len(closes) > most else None
