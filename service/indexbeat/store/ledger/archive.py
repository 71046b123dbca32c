"""The archive's rows: each stream as numbered chunks, and each chunk as parts that can be read alone."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, astuple, dataclass, replace
from typing import Any

from sqlalchemy import ColumnElement, Select, delete, func, insert, select

from indexbeat.store.codecs.packing import digest
from indexbeat.store.codecs.streams import StreamPosition
from indexbeat.store.errors import StoredDataError
from indexbeat.store.ledger import tables
from indexbeat.store.ledger.ledger import Ledger
from indexbeat.store.ledger.records import Event

TICKS, LEVELS, LAST_PRICES = "ticks", "levels", "boards"
_PRUNED = "archive_pruned"
_CHUNKS_A_DELETE = 20
_CHUNKS, _PARTS = tables.archive.c, tables.archive_parts.c


@dataclass(frozen=True, slots=True)
class Chunk:
    stream: str
    number: int
    epoch: str
    first_ms: int
    last_ms: int
    last_serial: int
    after_gap: bool  # entries before it were lost
    parts: int
    seal: str = ""

    @property
    def last(self) -> StreamPosition:
        return StreamPosition(self.last_ms, self.last_serial)

    def sealed(self, parts: Sequence[bytes]) -> "Chunk":
        return replace(self, seal=digest(repr([astuple(self)[:-1], *map(digest, parts)]).encode()))


@dataclass(frozen=True, slots=True)
class Horizon:
    """What retention has taken: levels from `from_ms` on can still be explained."""

    from_ms: int
    pruned: dict[str, int]  # by stream, the last number


class Archive:
    """Blocking."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def append(self, chunk: Chunk, parts: Sequence[bytes]) -> bool:
        """False if another archiver has taken that number."""
        key = {"stream": chunk.stream, "number": chunk.number}
        with self._ledger.database.writing() as connection:
            last = connection.scalar(select(func.max(_CHUNKS.number)).where(_CHUNKS.stream == chunk.stream))
            if (last or 0) >= chunk.number:
                return False
            connection.execute(insert(tables.archive), asdict(chunk.sealed(parts)))
            rows = [{**key, "part": part, "body": body} for part, body in enumerate(parts)]
            connection.execute(insert(tables.archive_parts), rows)
        return True

    def last(self, stream: str, epoch: str | None = None) -> Chunk | None:
        query = _chunks(stream, *([_CHUNKS.epoch == epoch] if epoch else []))
        return self._one(query.order_by(_CHUNKS.number.desc()))

    def last_through(self, stream: str, time_ms: int) -> Chunk | None:
        query = _chunks(stream, _CHUNKS.last_ms <= time_ms)
        return self._one(query.order_by(_CHUNKS.last_ms.desc(), _CHUNKS.number.desc()))

    def first_from(self, stream: str, time_ms: int) -> Chunk | None:
        return self._one(
            _chunks(stream, _CHUNKS.last_ms >= time_ms).order_by(_CHUNKS.last_ms, _CHUNKS.number)
        )

    def after(self, stream: str, number: int) -> Chunk | None:
        return self._one(_chunks(stream, _CHUNKS.number > number).order_by(_CHUNKS.number))

    def gaps(self, stream: str, from_ms: int) -> list[Chunk]:
        query = _chunks(stream, _CHUNKS.last_ms >= from_ms, _CHUNKS.after_gap).order_by(_CHUNKS.number)
        return [Chunk(**row._asdict()) for row in self._ledger.rows(query)]

    def parts(self, chunk: Chunk) -> list[bytes]:
        """Raises `StoredDataError` if they are not what was stored."""
        query = select(_PARTS.part, _PARTS.body).where(
            _PARTS.stream == chunk.stream, _PARTS.number == chunk.number
        )
        rows = self._ledger.rows(query.order_by(_PARTS.part))
        parts = [row.body for at, row in enumerate(rows) if row.part == at and isinstance(row.body, bytes)]
        if chunk.sealed(parts) != chunk:
            raise StoredDataError(f"chunk {chunk.number} of the archived {chunk.stream} has been altered")
        return parts

    def level_parts(self, key: int, first_ms: int, last_ms: int, through_number: int) -> Iterator[bytes]:
        """Of each chunk of levels in a range, the one part that an index with this key is in."""
        query = select(_PARTS.body).where(
            _CHUNKS.stream == LEVELS,
            _CHUNKS.last_ms >= first_ms,
            _CHUNKS.first_ms <= last_ms,
            _CHUNKS.number <= through_number,
            _PARTS.stream == LEVELS,
            _PARTS.number == _CHUNKS.number,
            _PARTS.part == 1 + key % (_CHUNKS.parts - 1),
        )
        return (row.body for row in self._ledger.database.stream(query.order_by(_CHUNKS.last_ms)))

    def bytes_since(self, from_ms: int) -> int:
        """Of every stream. The database knows a body's length without reading it."""
        query = select(func.sum(func.length(_PARTS.body)).label("size")).where(
            _CHUNKS.stream.in_((TICKS, LEVELS, LAST_PRICES)),
            _CHUNKS.last_ms >= from_ms,
            _PARTS.stream == _CHUNKS.stream,
            _PARTS.number == _CHUNKS.number,
        )
        return int(self._ledger.rows(query)[0].size or 0)

    def horizon(self) -> Horizon:
        events = self._ledger.events([_PRUNED], newest=1)
        return Horizon(**events[0].event.detail) if events else Horizon(0, {})

    def prune(self, before_ms: int, now_ns: int) -> None:
        """Ticks stay from the last checkpoint before then, and each stream's last chunk, as a bookmark."""
        last_prices, pruned = self.last_through(LAST_PRICES, before_ms), self.horizon().pruned
        last_prices_ms, due = last_prices.last_ms if last_prices else 0, dict(pruned)
        for stream, limit_ms in ((LEVELS, before_ms), (TICKS, last_prices_ms), (LAST_PRICES, last_prices_ms)):
            kept = self.first_from(stream, limit_ms) or self.last(stream)
            if kept and kept.number - 1 > pruned.get(stream, 0):
                due[stream] = kept.number - 1
        if due != pruned:
            self._ledger.record(
                now_ns, Event(_PRUNED, "archive", asdict(Horizon(before_ms, due))), "archiver"
            )
        for stream, number in due.items():
            # A few at a time, so that a close never waits long for the ledger.
            while (oldest := self.after(stream, 0)) and oldest.number <= number:
                through = min(number, oldest.number + _CHUNKS_A_DELETE)
                with self._ledger.database.writing() as connection:
                    for table in (tables.archive_parts, tables.archive):
                        connection.execute(
                            delete(table).where(table.c.stream == stream, table.c.number <= through)
                        )

    def faults(self, first_ms: int, last_ms: int) -> Iterator[str]:
        """Chunks that are missing, and those of a range that are altered."""
        pruned = self.horizon().pruned
        for stream in (TICKS, LAST_PRICES, LEVELS):
            number = pruned.get(stream, 0)
            while chunk := self.after(stream, number):
                if chunk.number != number + 1:
                    yield f"chunk {number + 1} of the archived {stream} is missing"
                number = chunk.number
                try:
                    if chunk.last_ms >= first_ms and chunk.first_ms <= last_ms:
                        self.parts(chunk)
                except StoredDataError as error:
                    yield str(error)
        same = (_CHUNKS.stream == _PARTS.stream, _CHUNKS.number == _PARTS.number)
        orphans = select(_PARTS.stream, _PARTS.number).where(~select(_CHUNKS.number).where(*same).exists())
        for row in self._ledger.rows(orphans.distinct()):
            yield f"chunk {row.number} of the archived {row.stream} is missing"

    def _one(self, query: Select[Any]) -> Chunk | None:
        rows = self._ledger.rows(query.limit(1))
        return Chunk(**rows[0]._asdict()) if rows else None


def _chunks(stream: str, *conditions: ColumnElement[bool]) -> Select[Any]:
    return select(tables.archive).where(_CHUNKS.stream == stream, *conditions)
