"""Many baskets at once, by sparse products, each level with a bound on its error.

A *lot* is the members of a basket that are priced in one unit, such as pence. Shares x and prices p are whole
numbers, so a lot's value S = sum(x * p) is one too. A level is the sum of its lots times their rates, over
the divisor: few operations, which `doubles.py` does to some 28 digits.

S by floats. Let u = 2**-53. Each x reaches its float with at most 32 roundings and each p with one. The
products and their sum, in any order, add at most n. So with k = n + 33 the error is at most
k * u / (1 - k * u) * sum(|x * p|) (Higham, Accuracy and Stability of Numerical Algorithms, 3.1). We use
2 * k * u times the computed sum of magnitudes, which covers the denominator and that sum's own error.

S exactly. That settles a few decimals, and not twelve. But a product in 64-bit integers, which wrap round,
gives S modulo 2**64. Where the bound above is under 2**61, only one whole number has that residue and lies so
near the float. For a lot of 100 members that holds up to 10**32, which is 10**14 units of money at twelve
decimals of shares. A larger lot keeps the floats' bound.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from indexbeat.numeric.amounts import FLOAT_ROUNDINGS, Amounts, float_units, residues
from indexbeat.numeric.doubles import ROUNDOFF, Doubles, Floats, Places, Runs
from indexbeat.numeric.symbols import Positions

FLOAT_DECIMALS = 4
"""Floats alone settle nearly every level of so many decimals."""
_MODULUS = 2.0**63  # of the 64 bits, so that a float's own residue fits a signed integer
_RECOVERABLE = 2.0**61


class KernelRow(Protocol):
    """What the kernel needs of a basket."""

    @property
    def members(self) -> Sequence[str]: ...
    @property
    def shares(self) -> Amounts: ...
    @property
    def divisor(self) -> Fraction: ...


class WholePrices(NamedTuple):
    """Whole numbers, as their nearest floats and modulo 2**64. NaN fails only the baskets that hold it."""

    floats: Floats
    residues: NDArray[np.uint64]


class LotLayout:
    """Baskets' members sorted into lots. `units` has each column's unit, as a small number."""

    def __init__(self, baskets: Sequence[Sequence[str]], columns: Positions, units: Places) -> None:
        places, unit_count = columns.joined(baskets), int(units.max()) + 1
        firsts = np.arange(len(baskets)) * unit_count
        keys = firsts.repeat(list(map(len, baskets))) + units.take(places)
        self.order = np.argsort(keys.astype(np.min_scalar_type(len(baskets) * unit_count)), kind="stable")
        sizes = np.bincount(keys)
        lots = np.flatnonzero(sizes)
        self.counts, self.units = np.bincount(lots // unit_count), lots % unit_count
        self.tolerances = (sizes[lots] + FLOAT_ROUNDINGS + 1) * (2 * ROUNDOFF)
        self.shape = (len(lots), len(units))
        self.rows = (places.take(self.order), np.concatenate([[0], np.cumsum(sizes[lots])]).astype(np.int32))


class ShareMatrix:
    """Baskets with a row for each lot. Those with the same members can share one layout."""

    def __init__(self, baskets: Sequence[KernelRow], lots: LotLayout, is_exact: bool) -> None:
        self.lot_counts, self.lot_units, self.tolerances = lots.counts, lots.units, lots.tolerances
        self.scales = Doubles.of(
            (one.divisor.denominator, one.divisor.numerator * one.shares.denominator) for one in baskets
        )
        layout, shape, order, amounts = lots.rows, lots.shape, lots.order, [one.shares for one in baskets]
        shares = float_units(amounts).take(order)
        self._floats = csr_array((shares, *layout), shape)
        self._residues = csr_array((residues(amounts).take(order), *layout), shape) if is_exact else None
        self._shorts = None
        if shares.min() < 0:
            self._shorts = csr_array((np.maximum(-shares, 0), *(one.copy() for one in layout)), shape)
            self._shorts.eliminate_zeros()
        self.is_exact, self._width = is_exact, shape[1]

    def net(self, values: Floats) -> Floats:
        """By lot. Columns may have been added since it was made."""
        return np.asarray(self._floats @ values[: self._width])

    def gross(self, values: Floats, net: Floats | None = None) -> Floats:
        """sum(|x| * v) for values that are not negative."""
        net = self.net(values) if net is None else net
        return net if self._shorts is None else net + 2 * (self._shorts @ values[: self._width])

    def wrapped(self, values: NDArray[np.uint64]) -> NDArray[np.uint64]:
        assert self._residues is not None
        return np.asarray(self._residues @ values[: self._width])


class Kernel:
    """The baskets of these matrices, in order. The exact matrices must come first."""

    def __init__(self, matrices: Sequence[ShareMatrix]) -> None:
        self._matrices, self._exact = matrices, [one for one in matrices if one.is_exact]
        assert all(one.is_exact for one in matrices[: len(self._exact)])
        self.lots = Runs(np.concatenate([one.lot_counts for one in matrices]))
        self.lot_units = np.concatenate([one.lot_units for one in matrices])
        self._tolerances = np.concatenate([one.tolerances for one in matrices])
        self._scales = Doubles.joined([one.scales for one in matrices])

    def levels(self, prices: WholePrices, rates: Doubles) -> tuple[Doubles, Floats]:
        """`rates` are by lot: what one of its unit is worth. Also gives each lot's `gross`."""
        nets = [one.net(prices.floats) for one in self._matrices]
        if (prices.floats < 0).any():
            gross = self.gross(np.abs(prices.floats))
        else:
            gross = np.concatenate(
                [one.gross(prices.floats, net) for one, net in zip(self._matrices, nets, strict=True)]
            )
        lots = Doubles(np.concatenate(nets), np.zeros(len(gross)), gross * self._tolerances)
        if self._exact:
            _make_exact(lots, np.concatenate([one.wrapped(prices.residues) for one in self._exact]))
        return lots.times(rates).sums(self.lots).times(self._scales), gross

    def gross(self, values: Floats) -> Floats:
        """By lot, sum(|x| * v) for values that are not negative."""
        return np.concatenate([one.gross(values) for one in self._matrices])


def _make_exact(lots: Doubles, wrapped: NDArray[np.uint64]) -> None:
    """The first so many lots get, as their lows, just what their floats lack."""
    high, low, error = (one[: len(wrapped)] for one in (lots.high, lots.low, lots.error))
    is_near = error < _RECOVERABLE
    own = np.where(is_near, high - np.rint(high / _MODULUS) * _MODULUS, 0).astype(np.int64)
    np.copyto(low, ((wrapped.view(np.int64) - own) << 1) >> 1, where=is_near)
    np.copyto(error, np.abs(low) * ROUNDOFF, where=is_near)
