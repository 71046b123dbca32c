"""Vectors of numbers, each held as the sum of two floats with a bound on its error.

Let u = 2**-53. The true number is within `error` of `high + low`, and each operation keeps that so:

- `of`: the two floats leave at most 2 * u**2 of the number.
- `times`, by numbers from `of`: the product of the highs is exact (Dekker, 1971). The cross terms, their two
  sums, the term left out and the factor's own error cost at most 4 * u * |low| + 8 * u**2 * |high|, times the
  factor. We allow twice the first and four times the second.
- `sums`: the highs of a run are cut at a power of two above twice their magnitudes. The upper parts add up
  exactly, in any order (Rump, Ogita and Oishi, 2008, lemma 3.3). The n rests and lows cost at most
  (n + 1) * u of their magnitudes.
- `rounded`: the errors were themselves added up in floats, which doubling them covers many times over. A
  number further than that from a half is settled. Ties, overflow and NaN are not.

A factor beyond 2**200 either way is NaN. Whole numbers pass through at most four, so nothing underflows.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import nan
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Places = NDArray[np.intp]
Number = TypeVar("Number", float, Floats)
ROUNDOFF = 2.0**-53
_MODERATE_BITS = 200
_SPLITTER = 2.0**27 + 1
_SURE = 0.5 - 2.0**-40  # room for the one rounding of what is left beside the whole number
_LARGEST = 2.0**62


class Runs:
    """A vector's division into consecutive runs, none of them empty."""

    def __init__(self, counts: Places) -> None:
        self.counts, self._starts = counts, np.cumsum(counts) - counts

    def totals(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts) if len(values) > len(self.counts) else values

    def spread(self, values: Floats) -> Floats:
        return values.repeat(self.counts)


class Rounded(NamedTuple):
    """Each number is `whole + part / scale`, where 0 <= part < scale. Both are zero if it is not settled."""

    whole: NDArray[np.int64]
    part: NDArray[np.int64]
    settled: NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class Doubles:
    high: Floats
    low: Floats
    error: Floats

    @staticmethod
    def of(ratios: Iterable[tuple[int, int] | None]) -> "Doubles":
        """From numerators and positive denominators. None gives NaN."""
        pairs = [two_floats(*ratio) if ratio and is_moderate(*ratio) else (nan, nan) for ratio in ratios]
        high, low = np.array(pairs).reshape(-1, 2).T.copy()
        return Doubles(high, low, np.abs(high) * (2 * ROUNDOFF**2))

    @staticmethod
    def joined(parts: Sequence["Doubles"]) -> "Doubles":
        columns = zip(*((one.high, one.low, one.error) for one in parts), strict=True)
        return Doubles(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.high)

    def take(self, places: Places) -> "Doubles":
        return Doubles(self.high.take(places), self.low.take(places), self.error.take(places))

    def put(self, places: Places, values: "Doubles") -> None:
        self.high[places], self.low[places], self.error[places] = values.high, values.low, values.error

    def times(self, factors: "Doubles") -> "Doubles":
        high = self.high * factors.high
        low = product_error(high, halves(self.high), halves(factors.high))
        low += self.high * factors.low + self.low * factors.high
        error = self.error + np.abs(self.low) * (8 * ROUNDOFF) + np.abs(self.high) * (32 * ROUNDOFF**2)
        return Doubles(high, low, error * np.abs(factors.high))

    def sums(self, runs: Runs) -> "Doubles":
        if len(runs.counts) == len(self):
            return self
        cut = runs.spread(np.ldexp(4.0, np.frexp(runs.totals(np.abs(self.high)))[1]))
        upper = (self.high + cut) - cut
        rest = (self.high - upper) + self.low
        error = runs.totals(self.error) + runs.totals(np.abs(rest)) * ((runs.counts + 1) * ROUNDOFF)
        return Doubles(runs.totals(upper), runs.totals(rest), error)

    def is_between(self, least: Floats, most: Floats) -> NDArray[np.bool_]:
        """Strictly, and for sure. The limits may be the floats nearest to the true ones."""
        margin = 2 * (np.abs(self.low) + self.error) + np.abs(self.high) * (8 * ROUNDOFF)
        return (least < self.high - margin) & (self.high + margin < most)

    def rounded(self, scales: NDArray[np.int64]) -> Rounded:
        """To the nearest 1 / scale. Each scale is a power of ten up to 10**18, and so exact as a float."""
        whole, nothing = np.rint(self.high), np.zeros(len(self))
        units = Doubles(self.high - whole, self.low, self.error).times(
            Doubles(scales.astype(np.float64), nothing, nothing)
        )
        most = np.rint(units.high)
        rest = (units.high - most) + units.low
        more = np.rint(rest)
        settled = (np.abs(rest - more) + 2 * units.error < _SURE) & (np.abs(whole) < _LARGEST)
        wholes, mosts, mores = (np.where(settled, one, 0).astype(np.int64) for one in (whole, most, more))
        carry, part = np.divmod(mosts + mores, scales)
        return Rounded(wholes + carry, part, settled)


def is_moderate(top: int, bottom: int) -> bool:
    """Whether no product with the quotient can underflow or overflow."""
    return not top or abs(top.bit_length() - bottom.bit_length()) < _MODERATE_BITS


def two_floats(top: int, bottom: int) -> tuple[float, float]:
    """The float nearest to the quotient, and its correction."""
    high = top / bottom
    high_top, high_bottom = high.as_integer_ratio()
    return high, (top * high_bottom - high_top * bottom) / (bottom * high_bottom)


def halves(values: Number) -> tuple[Number, Number]:
    """Two parts of 26 bits, whose products are exact."""
    scaled = values * _SPLITTER
    upper = scaled - (scaled - values)
    return upper, values - upper


def product_error(product: Floats, one: Sequence[Floats], other: Sequence[Floats]) -> Floats:
    """What rounding took from the product of two floats, given their halves."""
    return ((one[0] * other[0] - product) + one[0] * other[1] + one[1] * other[0]) + one[1] * other[1]
