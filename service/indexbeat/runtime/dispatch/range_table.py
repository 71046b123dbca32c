"""One day's opens, highs and lows, in columns.

Adding a level twice, or out of order, changes nothing. So the live stream, a replay and what other
publishers have stored can be put together in any order.
"""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from indexbeat.model.levels import BatchHeader, LevelBatch
from indexbeat.model.ranges import COUNTED, Extremes
from indexbeat.model.times import NEVER
from indexbeat.store.ledger.ranges import RangeRow

Rows = NDArray[np.intp]
Texts = NDArray[np.object_]
_IS_COUNTED = np.isin(np.arange(256), COUNTED)


class _Furthest:
    """Each row's highest level, or with a `sign` of -1 its lowest."""

    def __init__(self, sign: int) -> None:
        self._sign, self._values = sign, np.empty(0)
        self.texts: Texts = np.empty(0, object)

    def grow(self, count: int) -> None:
        self.texts = _longer(self.texts, count, None)
        self._values = _longer(self._values, count, -np.inf)

    def keep(self, kept: NDArray[np.bool_]) -> None:
        self.texts, self._values = self.texts[kept], self._values[kept]

    def add(self, rows: Rows, texts: Texts, values: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Which went further. Rounding to a float keeps order, so only equal floats need their digits."""
        values, held = values * self._sign, self._values[rows]
        further, tied = values > held, np.flatnonzero(values == held)
        for at in tied[texts[tied] != self.texts[rows[tied]]].tolist():
            further[at] = int(Decimal(texts[at]).compare(Decimal(self.texts[rows[at]]))) == self._sign
        self.texts[rows[further]], self._values[rows[further]] = texts[further], values[further]
        return further


class RangeTable:
    def __init__(self) -> None:
        self.rows: dict[str, int] = {}
        self.partial = False
        self._indices: Texts = np.empty(0, object)
        self._opens: Texts = np.empty(0, object)
        self._opens_ns = np.empty(0, np.int64)
        self._highs, self._lows = _Furthest(1), _Furthest(-1)
        self._moved, self._unsaved = np.empty(0, bool), np.empty(0, bool)
        self._by_header: WeakKeyDictionary[BatchHeader, Rows] = WeakKeyDictionary()

    def add_batch(self, batch: LevelBatch) -> None:
        if (rows := self._by_header.get(batch.header)) is None:
            rows = self._by_header[batch.header] = self._rows_of(batch.header.indices)
        counted = _IS_COUNTED[np.frombuffer(batch.statuses, np.uint8)]
        rows, texts = rows[counted], np.fromiter(batch.texts, object, len(counted))[counted]
        values = texts.astype(np.float64)
        moved = self._open(rows, texts, np.full(len(rows), batch.time_ns))
        moved |= self._highs.add(rows, texts, values) | self._lows.add(rows, texts, values)
        self._moved[rows[moved]] = self._unsaved[rows[moved]] = True

    def add_stored(self, stored: Sequence[RangeRow]) -> None:
        if stored:
            indices, times_ns, *columns = zip(*stored, strict=True)
            rows, (opens, highs, lows) = self._rows_of(indices), np.array(columns, object)
            moved = self._open(rows, opens, np.array(times_ns))
            moved |= self._highs.add(rows, highs, highs.astype(np.float64))
            moved |= self._lows.add(rows, lows, lows.astype(np.float64))
            self._moved[rows[moved]] = True

    def get(self, index: str) -> Extremes:
        if (row := self.rows.get(index)) is None:
            return Extremes()
        return Extremes(self._opens[row], self._highs.texts[row], self._lows.texts[row])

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
        columns = (self._indices, self._opens_ns, self._opens, self._highs.texts, self._lows.texts)
        return [row for row in zip(*(column[rows].tolist() for column in columns), strict=True) if row[2]]

    def keep(self, indices: Iterable[str]) -> None:
        """Forget the others, once they are saved."""
        kept = self._unsaved.copy()
        kept[[self.rows[index] for index in indices]] = True
        self._indices, self._opens, self._opens_ns, self._moved, self._unsaved = (
            self._indices[kept],
            self._opens[kept],
            self._opens_ns[kept],
            self._moved[kept],
            self._unsaved[kept],
        )
        self._highs.keep(kept)
        self._lows.keep(kept)
        self.rows = {index: row for row, index in enumerate(self._indices.tolist())}
        self._by_header.clear()

    def _open(self, rows: Rows, texts: Texts, times_ns: NDArray[np.int64]) -> NDArray[np.bool_]:
        earlier = times_ns < self._opens_ns[rows]
        self._opens[rows[earlier]], self._opens_ns[rows[earlier]] = texts[earlier], times_ns[earlier]
        return earlier

    def _rows_of(self, indices: Sequence[str]) -> Rows:
        if new := [index for index in indices if index not in self.rows]:
            count = len(new)
            self.rows.update(zip(new, range(len(self.rows), len(self.rows) + count), strict=True))
            self._indices = np.concatenate([self._indices, np.array(new, object)])
            self._opens = _longer(self._opens, count, None)
            self._opens_ns = _longer(self._opens_ns, count, NEVER)
            self._moved = _longer(self._moved, count, True)
            self._unsaved = _longer(self._unsaved, count, False)
            self._highs.grow(count)
            self._lows.grow(count)
        return np.fromiter(map(self.rows.__getitem__, indices), np.intp, len(indices))


def _longer(column: NDArray[Any], count: int, filler: object) -> NDArray[Any]:
    return np.concatenate([column, np.full(count, filler, column.dtype)])
