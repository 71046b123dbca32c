"""A strategy index's level, from the terms that were set overnight.

I(t)    = I(s) * (1 + K * (U(t) / U(s) - 1)) + charges
charges = (I(s) * (C * r - max(0, -K) * borrow - fee) - points) * d / basis
"""

from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from indexbeat.methodology.volatility import VolatilityEstimate
from indexbeat.model.interest import RateFixing

AT_ZERO = 1_000_000
"""In place of a count of hits: the level has reached zero, and stays there."""


class Leg(NamedTuple):
    """Between two barriers the level is `constant + slope * U`."""

    constant: Fraction
    slope: Fraction


@dataclass(frozen=True, slots=True)
class StrategyDay:
    """The terms of one day. Rates and costs are yearly shares."""

    since: date  # s
    days: int  # d
    level: Fraction  # I(s)
    underlying: Fraction  # U(s)
    exposure: Fraction  # K
    cash: Fraction = Fraction(0)  # C
    rates: tuple[RateFixing, ...] = ()  # the last is in force; cash may have compounded others overnight
    rate_is_fallback: bool = False
    spread: Fraction = Fraction(0)
    borrow: Fraction = Fraction(0)
    fee: Fraction = Fraction(0)
    points: Fraction = Fraction(0)
    basis: int = 360
    barrier: Fraction | None = None
    volatility: VolatilityEstimate | None = None

    def charges(self) -> Fraction:
        """The day's interest less its costs, in points. They count from the open."""
        rate = self.rates[-1].percent / 100 + self.spread if self.rates else 0
        yearly = self.cash * rate - max(Fraction(0), -self.exposure) * self.borrow - self.fee
        return (self.level * yearly - self.points) * self.days / self.basis

    def barrier_after(self, hits: int) -> Fraction | None:
        """The next price of the underlying at which the day begins anew."""
        if not (self.barrier and self.exposure and self.underlying) or hits == AT_ZERO:
            return None
        return self.underlying * (1 - self.barrier if self.exposure > 0 else 1 + self.barrier) ** (hits + 1)

    def leg(self, hits: int) -> Leg:
        if hits == AT_ZERO or not self.level:
            return Leg(Fraction(0), Fraction(0))
        if not (hits and self.barrier and (reset := self.barrier_after(hits - 1))):
            held = self.level * self.exposure if self.underlying else Fraction(0)
            return Leg(self.level - held + self.charges(), held / (self.underlying or 1))
        left = 1 - abs(self.exposure) * self.barrier
        level = max(Fraction(0), self.level * left + self.charges()) * left ** (hits - 1)
        return Leg(level * (1 - self.exposure), level * self.exposure / reset)

    def hits(self, *prices: Fraction | None) -> int:
        """How many barriers the underlying has hit, once it has been at these prices in turn."""
        hits = 0
        for price in (one for one in prices if one is not None):
            while (barrier := self.barrier_after(hits)) and (price - barrier) * self.exposure <= 0:
                hits = hits + 1 if price > 0 else AT_ZERO  # a fall to nothing passes every barrier
            constant, slope = self.leg(hits)
            hits = AT_ZERO if self.level and constant + slope * price <= 0 else hits
        return hits

    def level_at(self, underlying: Fraction, reached: Fraction | None = None) -> Fraction:
        constant, slope = self.leg(self.hits(reached, underlying))
        return constant + slope * underlying
