"""The entries of the tick stream and the level stream, and the tick stream's checkpoint."""

import sys
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np
import orjson

from service.core.board import Board, BoardImage, SessionPrices
from service.core.levels import Block, Level, Roster, Status
from service.core.ticks import Ticks
from service.store.packing import pack, unpack

TICK_COLUMNS = ("u1", "<i4", "<i8", "<i8", "u1")
_packed_rosters: WeakKeyDictionary[Roster, bytes] = WeakKeyDictionary()
_rosters_in_use: WeakValueDictionary[bytes, Roster] = WeakValueDictionary()


class Position(NamedTuple):
    """A stream entry's id. `ms` is on the service's clock, and never before the entry's own time."""

    ms: int = 0
    serial: int = 0

    @staticmethod
    def parse(text: str | bytes) -> "Position":
        ms, serial = (text.decode() if isinstance(text, bytes) else text).split("-")
        return Position(int(ms), int(serial))

    @staticmethod
    def last_of(ms: int) -> "Position":
        return Position(ms, 2**53)

    def __str__(self) -> str:
        return f"{self.ms}-{self.serial}"


@dataclass(frozen=True, slots=True)
class LevelEntry:
    """A whole tick of one shard, or closes, or notices."""

    position: Position
    blocks: Sequence[Block] = ()
    closes: Sequence[Level] = ()
    notices: Sequence[Mapping[str, Any]] = ()


def encode_ticks(ticks: Ticks) -> bytes:
    columns = [
        column.astype(kind, copy=False).tobytes()
        for column, kind in zip(ticks.columns(), TICK_COLUMNS, strict=True)
    ]
    return pack(len(ticks), ["\n".join(ticks.symbols).encode(), *columns])


def decode_ticks(body: bytes) -> Ticks:
    count, (symbols, *parts) = unpack(body)
    columns = (np.frombuffer(part, kind) for part, kind in zip(parts, TICK_COLUMNS, strict=True))
    return Ticks(symbols.decode().split("\n") if count else [], *columns)


def encode_board(board: Board) -> bytes:
    symbols, tables, others = board.image()
    parts = [table.astype("<i8", copy=False).tobytes() for table in tables.values()]
    return pack(
        [day.toordinal() for day in tables], ["\n".join(symbols).encode(), encode_ticks(others), *parts]
    )


def decode_board(body: bytes) -> Board:
    days, (names, others, *parts) = unpack(body)
    symbols = names.decode().split("\n") if names else []
    tables = {
        date.fromordinal(day): np.frombuffer(part, "<i8").reshape(SessionPrices.ROWS, len(symbols))
        for day, part in zip(days, parts, strict=True)
    }
    return Board.of(BoardImage(symbols, tables, decode_ticks(others)))


def encode_levels(
    blocks: Sequence[Block] = (), closes: Sequence[Level] = (), notices: Sequence[Mapping[str, Any]] = ()
) -> bytes:
    head = {
        "blocks": [[block.day.toordinal(), block.time_ns, block.seq] for block in blocks],
        "closes": [close_row(close) for close in closes],
        "notices": notices,
    }
    parts = [
        part
        for block in blocks
        for part in (_pack_roster(block.roster), ",".join(block.texts).encode(), block.statuses, block.fresh)
    ]
    return pack(head, parts)


def decode_levels(position: Position, body: bytes) -> LevelEntry:
    head, parts = unpack(body)
    blocks = []
    for at, (day, time_ns, seq) in enumerate(head["blocks"]):
        roster, texts, statuses, fresh = parts[4 * at : 4 * at + 4]
        blocks.append(
            Block(
                _unpack_roster(roster),
                date.fromordinal(day),
                time_ns,
                seq,
                texts.decode().split(","),
                statuses,
                fresh,
            )
        )
    return LevelEntry(position, blocks, [row_close(row) for row in head["closes"]], head["notices"])


def close_row(close: Level) -> list[Any]:
    return [close.index, close.day.toordinal(), close.time_ns, close.level, close.currency, close.revision]


def row_close(row: Sequence[Any]) -> Level:
    index, day, time_ns, level, currency, revision = row
    return Level(index, date.fromordinal(day), time_ns, level, currency, Status.CLOSED, revision=revision)


def _pack_roster(roster: Roster) -> bytes:
    if roster not in _packed_rosters:
        columns = [roster.name, roster.indices, roster.currencies, roster.basket_revisions]
        _packed_rosters[roster] = zlib.compress(orjson.dumps(columns), 1)
    return _packed_rosters[roster]


@lru_cache(maxsize=4)  # few, since each can take megabytes, and any revised basket makes a new one
def _unpack_roster(packed: bytes) -> Roster:
    if (roster := _rosters_in_use.get(packed)) is None:
        name, indices, codes, revisions = orjson.loads(zlib.decompress(packed))
        roster = _rosters_in_use[packed] = Roster(name, indices, list(map(sys.intern, codes)), revisions)
    return roster
