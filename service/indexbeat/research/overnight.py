"""What a night's corporate actions gain or cost an index, by the member that causes them."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

from indexbeat.methodology.divisor import DivisorAdjustment
from indexbeat.methodology.ex_prices import PriceAdjustment


class OvernightGains(DivisorAdjustment):
    """Most actions keep the level. A dividend that is not reinvested, or a removal price, moves it."""

    def points(self, adjustments: Iterable[PriceAdjustment]) -> dict[str, float]:
        """Each member's change in the basket's value that no flow accounts for, over the divisor."""
        borne, unabsorbed = defaultdict[str, Fraction](Fraction), defaultdict[str, Fraction](Fraction)
        for one in adjustments:
            if self.holds(member := one.action.instrument):
                value, flow, so_far = self._holding(one, one.before), self.flow, self.borne
                self.apply(one)
                borne[member] += (own := self.borne - so_far)
                unabsorbed[member] += self._holding(one, one.after) - value - (self.flow - flow) - own
        # The new divisor is set after what the index bears, and before the rest.
        growth = self._growth() if self.flow else 1
        return {
            name: float((borne[name] + unabsorbed[name] / growth) / self.basket.divisor) for name in borne
        }

    def _holding(self, adjustment: PriceAdjustment, price: int | Fraction) -> Fraction:
        """The value of the shares in both companies of an action."""
        member, other = adjustment.action.instrument, adjustment.action.other
        value = self._worth(member, self._shares(member), price)
        if other and adjustment.other_price is not None and (shares := self._shares(other)):
            value += self._worth(other, shares, adjustment.other_price)
        return value
