"""Each day's opens, highs and lows. They are derived from the levels, and are no part of the record."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal

from sqlalchemy import Connection, delete, func, insert, select, update

from indexbeat.store.codecs.archive import index_key
from indexbeat.store.codecs.packing import deflated, inflated
from indexbeat.store.codecs.streams import StreamPosition
from indexbeat.store.ledger import tables
from indexbeat.store.ledger.ledger import Ledger

RangeRow = tuple[str, int, str, str, str]
"""An index, the time of its open, and its open, high and low."""
DatedClose = tuple[date, str]
LAST_CLOSES = 2  # the latest, and the one that its change is measured from

_PARTS = 128  # so that one index's year is read without everybody else's
_USUAL_BREAK = timedelta(days=14)
_BOOKMARK = "/day ranges"
_RANGES, _CHECKPOINTS = tables.day_ranges.c, tables.checkpoints.c


@dataclass(slots=True)
class StoredDay:
    rows: list[RangeRow] = field(default_factory=list)
    partial: bool = False


@dataclass(frozen=True, slots=True)
class RangeBookmark:
    """Every level through `position` is in the stored ranges. `days` were being calculated then."""

    position: StreamPosition
    days: Collection[date]


class RangeStore:
    """Blocking. Every publisher adds to the same rows."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def bookmark(self) -> RangeBookmark | None:
        with self._ledger.database.reading() as connection:
            return _bookmark(connection)

    def save(self, days: Mapping[date, StoredDay], bookmark: RangeBookmark) -> None:
        body = deflated([list(bookmark.position), sorted(bookmark.days)])
        with self._ledger.database.writing() as connection:
            for day, added in days.items():
                _add(connection, day, added)
            if (stored := _bookmark(connection)) is None or stored.position < bookmark.position:
                connection.execute(delete(tables.checkpoints).where(_CHECKPOINTS.name == _BOOKMARK))
                connection.execute(insert(tables.checkpoints).values(name=_BOOKMARK, holder="", body=body))

    def days_from(self, first: date) -> list[date]:
        query = select(_RANGES.day).where(_RANGES.part.in_(range(_PARTS)), _RANGES.day >= first)
        return [row.day for row in self._ledger.rows(query.distinct())]

    def read(self, indices: Collection[str], first: date, last: date) -> dict[date, StoredDay]:
        parts, found = set(map(_part, indices)), dict[date, StoredDay]()
        query = select(tables.day_ranges).where(_RANGES.part.in_(parts), _RANGES.day.between(first, last))
        for part in self._ledger.database.stream(query):
            stored = found.setdefault(part.day, StoredDay())
            stored.rows += [tuple(row) for row in inflated(part.body) if row[0] in indices]
            stored.partial |= part.partial
        return found

    def last_closes(
        self, indices: Collection[str], count: int = LAST_CLOSES, through: date = date.max
    ) -> dict[str, tuple[DatedClose, ...]]:
        """Those that stand, latest first. Most indices close on the same days, so it asks a day at a time."""
        ledger, found = self._ledger, {index: list[DatedClose]() for index in indices}
        lacking, closed = set(indices), tables.closings.c.day
        [(latest,)] = ledger.rows(select(func.max(closed)).where(closed <= through))
        for day in reversed(ledger.closed_days(latest - _USUAL_BREAK, latest)) if latest else ():
            for (index, _), level in ledger.levels([(index, day) for index in lacking]).items():
                found[index].append((day, level))
            lacking = {index for index in lacking if len(found[index]) < count}
        if latest and lacking and ledger.rows(select(closed).where(closed < latest - _USUAL_BREAK).limit(1)):
            for index in lacking:
                closes = ledger.closes(index, last=through)[-count:]
                found[index] = [(close.day, close.level) for close in reversed(closes) if close.level]
        return {index: tuple(closes) for index, closes in found.items()}


def widest(one: RangeRow, other: RangeRow) -> RangeRow:
    """The range of both together."""
    first = one if one[1] <= other[1] else other
    high = one[3] if one[3] == other[3] else max(one[3], other[3], key=Decimal)
    low = one[4] if one[4] == other[4] else min(one[4], other[4], key=Decimal)
    return one[0], first[1], first[2], high, low


def _part(index: str) -> int:
    return index_key(index) % _PARTS


def _bookmark(connection: Connection) -> RangeBookmark | None:
    if (body := connection.scalar(select(_CHECKPOINTS.body).where(_CHECKPOINTS.name == _BOOKMARK))) is None:
        return None
    position, days = inflated(body)
    return RangeBookmark(StreamPosition(*position), list(map(date.fromisoformat, days)))


def _add(connection: Connection, day: date, added: StoredDay) -> None:
    by_part = defaultdict(list)
    for row in added.rows:
        by_part[_part(row[0])].append(row)
    chosen = (_RANGES.day == day, _RANGES.part.in_(by_part))
    stored = {one.part: one for one in connection.execute(select(tables.day_ranges).where(*chosen))}
    parts = []
    for part, rows in by_part.items():
        held = {row[0]: row for row in inflated(stored[part].body)} if part in stored else {}
        held.update({row[0]: widest(held.get(row[0], row), row) for row in rows})
        partial = part in stored and stored[part].partial
        parts.append({"part": part, "day": day, "partial": partial, "body": deflated([*held.values()])})
    if parts:
        connection.execute(delete(tables.day_ranges).where(*chosen))
        connection.execute(insert(tables.day_ranges), parts)
    if added.partial:
        connection.execute(update(tables.day_ranges).where(_RANGES.day == day).values(partial=True))
