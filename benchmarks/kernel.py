"""The kernel on 30,000 indices of 300 members over 50,000 instruments, beside a bare SciPy product."""

import sys
import time
from collections.abc import Callable
from fractions import Fraction
from statistics import median

import numpy as np
from scipy.sparse import csr_array

from benchmarks.report import report
from indexbeat.cli.serving.process_tuning import tune_process
from indexbeat.model.basket import Basket
from indexbeat.numeric.amounts import Amounts
from indexbeat.numeric.doubles import Doubles
from indexbeat.numeric.exact import PRICE_SCALE, to_units
from indexbeat.numeric.kernel import FLOAT_DECIMALS, Kernel, LotLayout, ShareMatrix, WholePrices
from indexbeat.numeric.symbols import Positions

INDICES, MEMBERS, INSTRUMENTS = 30_000, 300, 50_000
_RATES = [Fraction(text) for text in ("1", "1.103417", "0.01271309", "0.006671")]  # of four currencies
_BASKETS_A_MATRIX = 1500
_ROUNDS = 41


def random_matrix(indices: int = INDICES, instruments: int = INSTRUMENTS) -> "csr_array[np.float64]":
    random = np.random.default_rng(1)
    columns = np.concatenate([random.choice(instruments, MEMBERS, replace=False) for _ in range(indices)])
    shares = random.integers(10**15, 10**17, len(columns)).astype(np.float64)
    starts = np.arange(indices + 1, dtype=np.int32) * MEMBERS
    return csr_array((shares, columns.astype(np.int32), starts), shape=(indices, instruments))


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _measure(matrix: "csr_array[np.float64]", baskets: list[Basket], decimals: int, most: float) -> bool:
    columns, units = (
        Positions({f"S{at}": at for at in range(INSTRUMENTS)}),
        np.arange(INSTRUMENTS) % len(_RATES),
    )
    parts = (baskets[at : at + _BASKETS_A_MATRIX] for at in range(0, INDICES, _BASKETS_A_MATRIX))
    kernel = Kernel(
        [
            ShareMatrix(
                part, LotLayout([one.members for one in part], columns, units), decimals > FLOAT_DECIMALS
            )
            for part in parts
        ]
    )
    random, scales, ours, peer = np.random.default_rng(2), np.full(INDICES, 10**decimals), [], []

    def exact(row: int) -> tuple[int, int]:
        basket, values = baskets[row], [0] * len(_RATES)
        for shares, at in zip(basket.shares.units(), columns.of(basket.members).tolist(), strict=True):
            values[units[at]] += shares * int(prices[at])
        value = sum(map(Fraction.__mul__, _RATES, values), Fraction(0)) / (
            basket.shares.denominator * PRICE_SCALE
        )
        whole, part = divmod(to_units(value / basket.divisor, decimals), 10**decimals)
        return whole, part

    def rounded_levels() -> list[tuple[int, int]]:
        rates = Doubles.of((rate / PRICE_SCALE).as_integer_ratio() for rate in _RATES).take(kernel.lot_units)
        levels, _ = kernel.levels(WholePrices(floats, prices.view(np.uint64)), rates)
        whole, part, settled = levels.rounded(scales)
        for row in np.flatnonzero(~settled).tolist():
            whole[row], part[row] = exact(row)
        return [(int(whole[row]), int(part[row])) for row in (0, -1)]

    for _ in range(_ROUNDS):  # by turns, so that each finds the cache as the other left it
        floats = (prices := random.integers(10**6, 10**9, INSTRUMENTS)).astype(np.float64)
        ours.append(seconds(rounded_levels))
        peer.append(seconds(lambda: matrix @ floats))  # noqa: B023
    assert rounded_levels() == [exact(0), exact(-1)]
    ratio = median(ours) / median(peer)
    return report(
        f"Kernel: 30,000 levels of {decimals} decimals, with error bound and exact redo",
        f"{median(ours) * 1000:.1f} ms ({ratio:.2f} times)",
        f"SciPy product: {median(peer) * 1000:.1f} ms",
        f"{most} times or less",
        ratio <= most,
    )


def main() -> bool:
    tune_process()  # as in `serve`: glibc's defaults map each temporary array anew
    matrix, names = random_matrix(), np.array([f"S{at}" for at in range(INSTRUMENTS)], object)
    rows = zip(
        matrix.indices.reshape(INDICES, -1), matrix.data.astype(np.int64).reshape(INDICES, -1), strict=True
    )
    divisor = Fraction(1_000_000_000_001, 10**6)
    baskets = [
        Basket(tuple(names[at]), Amounts.of_units(shares.tolist(), 10**12), divisor) for at, shares in rows
    ]
    return all(
        [_measure(matrix, baskets, 2, 2), _measure(matrix, baskets, 12, 5), _measure(matrix, baskets, 18, 5)]
    )


if __name__ == "__main__":
    sys.exit(not main())
