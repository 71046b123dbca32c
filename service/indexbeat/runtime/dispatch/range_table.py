"""One day's opens, highs and lows, in columns.

Adding a level twice, or out of order, changes nothing. So the live stream, a replay and what other
publishers have stored can be put together in any order.
"""

from collections.abc import Iterable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from indexbeat.model.levels import BatchHeader, LevelBatch
from indexbeat.model.ranges import COUNTED, Extremes
from indexbeat.model.times import NEVER
from indexbeat.store.ledger.ranges import RangeRow

Rows = NDArray[np.intp]
Texts = NDArray[np.bytes_]
Mask = NDArray[np.bool_]
_IS_COUNTED = np.isin(np.arange(256), COUNTED)


class _TextColumn:
    """A level for each row, empty where there is none, with the number that ranks it."""

    def __init__(self, unset: int) -> None:
        self.texts: Texts = np.empty(0, np.bytes_)
        self._ranks, self._unset = np.empty(0, np.int64), unset

    def grow(self, count: int) -> None:
        self.texts, self._ranks = _longer(self.texts, count, b""), _longer(self._ranks, count, self._unset)

    def keep(self, kept: Mask) -> None:
        self.texts, self._ranks = self.texts[kept], self._ranks[kept]

    def _put(self, chosen: Mask, rows: Rows, texts: Texts, ranks: NDArray[np.int64]) -> Mask:
        if texts.itemsize > self.texts.itemsize:
            self.texts = self.texts.astype(texts.dtype)
        self.texts[rows[chosen]], self._ranks[rows[chosen]] = texts[chosen], ranks[chosen]
        return chosen


class _Earliest(_TextColumn):
    def __init__(self) -> None:
        super().__init__(NEVER)

    @property
    def times_ns(self) -> NDArray[np.int64]:
        return self._ranks

    def add(self, rows: Rows, texts: Texts, times_ns: NDArray[np.int64]) -> Mask:
        return self._put(times_ns < self._ranks[rows], rows, texts, times_ns)


class _Furthest(_TextColumn):
    """Each row's highest level, or with a `sign` of -1 its lowest. No text becomes a float."""

    def __init__(self, sign: int) -> None:
        super().__init__(-NEVER)
        self._sign = sign

    def add(self, rows: Rows, texts: Texts, sizes: NDArray[np.int64]) -> Mask:
        """Which went further. Numbers of one size sort as their letters do; below zero, in reverse."""
        ranks, held_ranks, held = sizes * self._sign, self._ranks[rows], self.texts[rows]
        by_letters = np.where(ranks > 0, texts > held, texts < held)
        return self._put(np.where(ranks == held_ranks, by_letters, ranks > held_ranks), rows, texts, ranks)


def _sizes(texts: Texts) -> NDArray[np.int64]:
    """How many letters come before the point, with the number's sign."""
    points = np.strings.find(texts, b".")
    letters = np.where(points < 0, np.strings.str_len(texts), points)
    return np.where(np.strings.startswith(texts, b"-"), -letters, letters)


class RangeTable:
    def __init__(self) -> None:
        self.rows: dict[str, int] = {}
        self.partial = False
        self._indices = np.empty(0, object)
        self._opens, self._highs, self._lows = self._columns = (_Earliest(), _Furthest(1), _Furthest(-1))
        self._moved, self._unsaved = np.empty(0, bool), np.empty(0, bool)
        self._by_header: WeakKeyDictionary[BatchHeader, Rows] = WeakKeyDictionary()

    def add_batch(self, batch: LevelBatch) -> None:
        if (rows := self._by_header.get(batch.header)) is None:
            rows = self._by_header[batch.header] = self._rows_of(batch.header.indices)
        counted = _IS_COUNTED[np.frombuffer(batch.statuses, np.uint8)]
        rows, texts = rows[counted], np.array(batch.texts, np.bytes_)[counted]
        sizes = _sizes(texts)
        moved = self._opens.add(rows, texts, np.full(len(rows), batch.time_ns))
        moved |= self._highs.add(rows, texts, sizes) | self._lows.add(rows, texts, sizes)
        self._moved[rows[moved]] = self._unsaved[rows[moved]] = True

    def add_stored(self, stored: Sequence[RangeRow]) -> None:
        if stored:
            indices, times_ns, *columns = zip(*stored, strict=True)
            rows, (opens, highs, lows) = self._rows_of(indices), np.array(columns, np.bytes_)
            moved = self._opens.add(rows, opens, np.array(times_ns))
            moved |= self._highs.add(rows, highs, _sizes(highs)) | self._lows.add(rows, lows, _sizes(lows))
            self._moved[rows[moved]] = True

    def get(self, index: str) -> Extremes:
        if (row := self.rows.get(index)) is None or not (first := self._opens.texts.item(row)):
            return Extremes()
        return Extremes(
            first.decode(), self._highs.texts.item(row).decode(), self._lows.texts.item(row).decode()
        )

    def take_moved(self) -> list[str]:
        """The indices that are new or have moved since the last call."""
        moved: list[str] = self._indices[self._moved].tolist()
        self._moved[:] = False
        return moved

    def take_unsaved(self) -> list[RangeRow]:
        """The rows that levels have moved since the last call."""
        rows = self.stored_rows(np.flatnonzero(self._unsaved))
        self._unsaved[:] = False
        return rows

    def stored_rows(self, rows: Rows | list[int]) -> list[RangeRow]:
        texts = (map(bytes.decode, column.texts[rows].tolist()) for column in self._columns)
        found: Iterable[Any] = zip(
            self._indices[rows].tolist(), self._opens.times_ns[rows].tolist(), *texts, strict=True
        )
        return [row for row in found if row[2]]

    def keep(self, indices: Iterable[str]) -> None:
        """Forget the others, once they are saved."""
        kept = self._unsaved.copy()
        kept[[self.rows[index] for index in indices]] = True
        self._indices, self._moved, self._unsaved = (
            self._indices[kept],
            self._moved[kept],
            self._unsaved[kept],
        )
        for column in self._columns:
            column.keep(kept)
        self.rows = {index: row for row, index in enumerate(self._indices.tolist())}
        self._by_header.clear()

    def _rows_of(self, indices: Sequence[str]) -> Rows:
        if new := [index for index in indices if index not in self.rows]:
            count = len(new)
            self.rows.update(zip(new, range(len(self.rows), len(self.rows) + count), strict=True))
            self._indices = np.concatenate([self._indices, np.array(new, object)])
            self._moved, self._unsaved = (
                _longer(self._moved, count, True),
                _longer(self._unsaved, count, False),
            )
            for column in self._columns:
                column.grow(count)
        return np.fromiter(map(self.rows.__getitem__, indices), np.intp, len(indices))


def _longer(column: NDArray[Any], count: int, filler: object) -> NDArray[Any]:
    return np.concatenate([column, np.full(count, filler, column.dtype)])
