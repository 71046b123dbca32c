"""The entries of the tick stream and the level stream, and the tick stream's checkpoint."""

import sys
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np
import orjson

from indexbeat.model.levels import BatchHeader, Level, LevelBatch, Status
from indexbeat.model.ticks import Ticks
from indexbeat.numeric.symbols import as_lines
from indexbeat.store.codecs.packing import pack, unpack

TICK_COLUMNS = ("u1", "<i4", "<i8", "<i8", "u1")
_packed_headers: WeakKeyDictionary[BatchHeader, bytes] = WeakKeyDictionary()
_headers_in_use: WeakValueDictionary[bytes, BatchHeader] = WeakValueDictionary()


class StreamPosition(NamedTuple):
    """A stream entry's id. `ms` is on the service's clock, and never before the entry's own time."""

    ms: int = 0
    serial: int = 0

    @staticmethod
    def parse(text: str | bytes) -> "StreamPosition":
        ms, serial = (text.decode() if isinstance(text, bytes) else text).split("-")
        return StreamPosition(int(ms), int(serial))

    @staticmethod
    def last_of(ms: int) -> "StreamPosition":
        return StreamPosition(ms, 2**53)

    def __str__(self) -> str:
        return f"{self.ms}-{self.serial}"


@dataclass(frozen=True, slots=True)
class LevelEntry:
    """What was published at once: one shard's levels of one calculation time, or closes, or notices."""

    position: StreamPosition
    batches: Sequence[LevelBatch] = ()
    closes: Sequence[Level] = ()
    notices: Sequence[Mapping[str, Any]] = ()

    def levels(self) -> Iterator[Level]:
        for batch in self.batches:
            yield from batch
        yield from self.closes


def encode_ticks(ticks: Ticks) -> bytes:
    columns = [
        column.astype(kind, copy=False).tobytes()
        for column, kind in zip(ticks.columns(), TICK_COLUMNS, strict=True)
    ]
    return pack(len(ticks), [as_lines(ticks.symbols), *columns])


def decode_ticks(body: bytes) -> Ticks:
    count, (symbols, *parts) = unpack(body)
    columns = (np.frombuffer(part, kind) for part, kind in zip(parts, TICK_COLUMNS, strict=True))
    return Ticks(symbols.decode().split("\n") if count else [], *columns)


def encode_levels(
    batches: Sequence[LevelBatch] = (),
    closes: Sequence[Level] = (),
    notices: Sequence[Mapping[str, Any]] = (),
) -> bytes:
    head = {
        "blocks": [[batch.day.toordinal(), batch.time_ns, batch.seq] for batch in batches],
        "closes": [close_row(close) for close in closes],
        "notices": notices,
    }
    parts = [
        part
        for batch in batches
        for part in (_pack_header(batch.header), ",".join(batch.texts).encode(), batch.statuses, batch.fresh)
    ]
    return pack(head, parts)


def decode_levels(position: StreamPosition, body: bytes) -> LevelEntry:
    head, parts = unpack(body)
    batches = []
    for at, (day, time_ns, seq) in enumerate(head["blocks"]):
        header, texts, statuses, fresh = parts[4 * at : 4 * at + 4]
        batches.append(
            LevelBatch(
                _unpack_header(header),
                date.fromordinal(day),
                time_ns,
                seq,
                texts.decode().split(","),
                statuses,
                fresh,
            )
        )
    return LevelEntry(position, batches, [row_close(row) for row in head["closes"]], head["notices"])


def close_row(close: Level) -> list[Any]:
    return [close.index, close.day.toordinal(), close.time_ns, close.level, close.currency, close.revision]


def row_close(row: Sequence[Any]) -> Level:
    index, day, time_ns, level, currency, revision = row
    return Level(index, date.fromordinal(day), time_ns, level, currency, Status.CLOSED, revision=revision)


def _pack_header(header: BatchHeader) -> bytes:
    if header not in _packed_headers:
        columns = [header.name, header.indices, header.currencies, header.basket_revisions]
        _packed_headers[header] = zlib.compress(orjson.dumps(columns), 1)
    return _packed_headers[header]


@lru_cache(maxsize=4)  # few, since each can take megabytes, and any revised basket makes a new one
def _unpack_header(packed: bytes) -> BatchHeader:
    if (header := _headers_in_use.get(packed)) is None:
        name, indices, codes, revisions = orjson.loads(zlib.decompress(packed))
        header = _headers_in_use[packed] = BatchHeader(name, indices, list(map(sys.intern, codes)), revisions)
    return header
