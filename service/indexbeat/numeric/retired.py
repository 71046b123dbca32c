"""The first release's kernel, for programs that call it. Nothing in the product does."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from indexbeat.numeric.doubles import Doubles, Floats
from indexbeat.numeric.kernel import Kernel, KernelRow, LotLayout, ShareMatrix, WholePrices
from indexbeat.numeric.symbols import Positions


@dataclass(frozen=True, slots=True)
class Estimate:
    units: NDArray[np.int64]  # the rounded level in its last decimal; zero where unsettled
    unsettled: NDArray[np.intp]
    gross: Floats


class FloatKernel:
    """Baskets valued at one vector of `p * f`, given in units of 1 / `value_scale`."""

    def __init__(
        self, baskets: Sequence[KernelRow], decimals: Sequence[int], columns: Positions, value_scale: int
    ) -> None:
        lots = LotLayout([one.members for one in baskets], columns, np.zeros(len(columns.positions), np.intp))
        matrix = ShareMatrix(baskets, lots, is_exact=False)
        self._kernel, self._matrix = Kernel([matrix]), matrix
        self._rates = Doubles.of((10**places, value_scale) for places in decimals)

    def estimate(self, values: Floats) -> Estimate:
        with np.errstate(all="ignore"):
            levels, gross = self._kernel.levels(WholePrices(values, np.zeros(0, np.uint64)), self._rates)
            units, _, settled = levels.rounded(np.ones(len(levels), np.int64))
        return Estimate(units, np.flatnonzero(~settled), gross)

    def net(self, values: Floats) -> Floats:
        return self._matrix.net(values)

    def gross(self, values: Floats) -> Floats:
        return self._matrix.gross(values)
