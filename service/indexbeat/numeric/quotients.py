"""A basket's share counts at once: pairs of floats, and a bound that says which roundings they settle.

The bound. Let u = 2**-53. A count is n / d * c. One float holds d exactly, and two hold n. Both n / d and c
are kept as a float and a correction, within 5 * u**2 of their values. The product of the two floats is exact
(Dekker, 1971). The cross terms, their sums and the term left out add under 15 * u**2. We allow 64 * u**2 of
the largest count, and 2**-20 for the one rounding of what is left beside the whole number, which is under
2**30. A count further than that from a half is settled, and any other is redone in integers.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from indexbeat.numeric.amounts import Amounts
from indexbeat.numeric.doubles import halves, is_moderate, product_error, two_floats
from indexbeat.numeric.exact import divide

_EXACT_BYTES = 6
_BYTE_WEIGHTS = 256.0 ** np.arange(2 * _EXACT_BYTES)
_LARGEST = 2.0**80
_RELATIVE_ERROR = 2.0**-100
_SURE = 0.5 - 2.0**-20
_LIMB = 2.0**32


class Quotients:
    """n / d for each pair that `fits`. Only the integers of the numerators count."""

    def __init__(self, numerators: Amounts, denominators: NDArray[np.int64]) -> None:
        self._numerators, self._denominators = numerators, denominators
        digits = numerators.signed_bytes() * _BYTE_WEIGHTS[: numerators.width]
        lower, upper = digits[:, :_EXACT_BYTES].sum(axis=1), digits[:, _EXACT_BYTES:].sum(axis=1)
        over, under = upper + lower, denominators.astype(np.float64)
        self._high = over / under
        self._halves = halves(self._high)
        product = self._high * under
        remainder = (over - product) - product_error(product, self._halves, halves(under))
        self._low = (remainder + (lower - (over - upper))) / under

    @staticmethod
    def fits(numerators: Amounts, denominators: NDArray[np.int64]) -> bool:
        return numerators.width <= 2 * _EXACT_BYTES and 0 < denominators.min() <= denominators.max() < 2**53

    def rounded_times(
        self, factors: Sequence[Fraction], choices: NDArray[np.intp], denominator: int
    ) -> Amounts | None:
        """Each times the positive factor that it chooses, to the nearest whole number of 1 / `denominator`.

        None if the numbers are beyond what floats can settle.
        """
        if not all(is_moderate(*factor.as_integer_ratio()) for factor in factors):
            return None
        high, low, *parts = np.array([_as_floats(factor) for factor in factors]).T.take(choices, axis=1)
        product = self._high * high
        if (largest := np.abs(product).max()) >= _LARGEST:
            return None
        whole = np.rint(product)
        correction = product_error(product, self._halves, parts) + (self._high * low + self._low * high)
        rest = (product - whole) + correction
        more = np.rint(rest)
        for at in np.flatnonzero(np.abs(rest - more) >= _SURE - largest * _RELATIVE_ERROR).tolist():
            exact = divide(self._numerators.units()[at] * factors[choices[at]], int(self._denominators[at]))
            more[at] = exact - int(whole[at])
        upper = np.trunc(whole / _LIMB)
        lower = (whole - upper * _LIMB + more).astype(np.int64)
        return Amounts.of_limbs(upper.astype(np.int64) + (lower >> 32), lower.astype(np.uint32), denominator)


def _as_floats(value: Fraction) -> tuple[float, float, float, float]:
    """The nearest float, its correction, and its halves."""
    high, low = two_floats(*value.as_integer_ratio())
    return high, low, *halves(high)
