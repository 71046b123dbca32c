"""Accepted ticks, in columns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexbeat.numeric.exact import PRICE_DECIMALS, to_units

_MOST_DIGITS = 18  # what 64 bits always hold


class TickKind(IntEnum):
    """What a tick says. The numbers are stored: add to them, never reuse one."""

    TRADE = 0
    CLOSE = 1  # a session's official close
    CORRECTION = 2  # replaces the latest trade, even with an older one
    CANCEL = 3  # the session has no valid trade left
    SPOT = 4
    INDEX_CLOSE = 5  # of an index that is a member of another
    SUSPEND = 6
    RESUME = 7
    RELEASE = 8  # of a held level
    DELAY = 9  # the seconds for which a symbol's prices are held back from now on, which may be none
    AUCTION = 10  # a trade after the bell: it may stand in for the close, and is in no intraday level
    BARRIER = 11  # the price of its underlying at which an index has hit a barrier
    WITHDRAWAL = 12  # of an index's hits of a day


class Tick(NamedTuple):
    """An accepted price or order. `day` is the session's date; for a spot, the day of the next fixing."""

    symbol: str
    kind: TickKind
    day: date
    time_ns: int
    value: Fraction = Fraction(0)


@dataclass(frozen=True, slots=True)
class Ticks:
    """Ticks in order of arrival. A value is `digits * 10**-decimals`; prices always have six decimals."""

    symbols: Sequence[str]
    kinds: NDArray[np.uint8]
    days: NDArray[np.int32]  # proleptic ordinals
    times_ns: NDArray[np.int64]
    digits: NDArray[np.int64]
    decimals: NDArray[np.uint8]

    @staticmethod
    def of(ticks: Iterable[Tick]) -> "Ticks":
        rows = list(ticks)
        values = [split_value(tick.value, tick.kind) for tick in rows]
        return Ticks(
            [tick.symbol for tick in rows],
            np.array([tick.kind for tick in rows], np.uint8),
            np.array([tick.day.toordinal() for tick in rows], np.int32),
            np.array([tick.time_ns for tick in rows], np.int64),
            np.array([digits for digits, _ in values], np.int64),
            np.array([decimals for _, decimals in values], np.uint8),
        )

    @staticmethod
    def joined(batches: Sequence["Ticks"]) -> "Ticks":
        if len(batches) < 2:
            return batches[0] if batches else Ticks.of([])
        columns = zip(*(batch.columns() for batch in batches), strict=True)
        symbols = [symbol for batch in batches for symbol in batch.symbols]
        return Ticks(symbols, *(np.concatenate(column) for column in columns))

    def columns(self) -> tuple[NDArray[np.generic], ...]:
        return self.kinds, self.days, self.times_ns, self.digits, self.decimals

    def take(self, rows: NDArray[np.intp]) -> "Ticks":
        symbols = [self.symbols[row] for row in rows.tolist()]
        return Ticks(
            symbols,
            self.kinds[rows],
            self.days[rows],
            self.times_ns[rows],
            self.digits[rows],
            self.decimals[rows],
        )

    def __len__(self) -> int:
        return len(self.symbols)

    def __getitem__(self, row: int) -> Tick:
        value = Fraction(int(self.digits[row]), 10 ** int(self.decimals[row]))
        day = date.fromordinal(int(self.days[row]))
        return Tick(self.symbols[row], TickKind(int(self.kinds[row])), day, int(self.times_ns[row]), value)

    def __iter__(self) -> Iterator[Tick]:
        return map(self.__getitem__, range(len(self)))


def split_value(value: Fraction, kind: TickKind) -> tuple[int, int]:
    """Digits and decimals. Rates and levels keep 18 digits, since they are not rounded on entry."""
    if kind not in (TickKind.SPOT, TickKind.INDEX_CLOSE, TickKind.BARRIER):
        return to_units(value, PRICE_DECIMALS), PRICE_DECIMALS
    decimals = _MOST_DIGITS - len(str(abs(int(value))))
    return to_units(value, decimals), decimals
