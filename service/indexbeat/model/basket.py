"""What an index holds for a day, and the record of how that changes."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from indexbeat.errors import CalculationError
from indexbeat.model.snapshot import Valuer
from indexbeat.numeric.amounts import Amounts, float_units
from indexbeat.numeric.exact import rounded
from indexbeat.numeric.symbols import Members


@dataclass(frozen=True, slots=True)
class Basket:
    """An index's members, their shares, and its divisor."""

    members: Members
    shares: Amounts
    divisor: Fraction

    def value(self, valuer: Valuer) -> Fraction:
        """M = sum(x * p * f)."""
        return Fraction(valuer.total(self.members, self.shares), self.shares.denominator * valuer.scale)

    def level(self, valuer: Valuer) -> Fraction:
        """Unrounded."""
        return self.value(valuer) / self.divisor

    def holdings(self) -> dict[str, Fraction]:
        return dict(zip(self.members, self.shares.fractions(), strict=True))

    def member_values(self, valuer: Valuer) -> dict[str, Fraction]:
        return {member: shares * valuer[member] / valuer.scale for member, shares in self.holdings().items()}

    def float_values(self, valuer: Valuer) -> NDArray[np.float64]:
        """`member_values` in floats, in the members' order."""
        unit = 1 / (self.shares.denominator * valuer.scale)
        return np.asarray(float_units([self.shares]) * unit * valuer.floats(self.members))


@dataclass(frozen=True, slots=True)
class JournalEntry:
    """A journal line. With a `member`, `before` and `after` are its shares; without, the divisor.

    A start, a rebalance or a rescaling of all shares is one line: the baskets on either side give the rest.
    """

    index: str
    cause: str
    member: str | None
    before: Fraction | None
    after: Fraction
    detail: str = ""


def rounded_divisor(divisor: Fraction, decimals: int) -> Fraction:
    if divisor <= 0:
        raise CalculationError("the basket has no positive value, so there is no divisor")
    if result := rounded(divisor, decimals):
        return result
    raise CalculationError("the divisor rounds to zero: raise rounding.divisor")
