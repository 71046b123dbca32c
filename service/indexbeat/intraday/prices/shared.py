"""One vector of prices for all the families that agree on their carried prices.

Families with other hours close apart, so each has a snapshot of its own, of much the same prices.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

from indexbeat.intraday.prices.vector import PriceVector
from indexbeat.model.opening import FrozenDay
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.model.times import SECOND
from indexbeat.numeric.symbols import Positions

_FLAGS = ("removed", "insolvent", "untraded", "leaving")


def reading_key(frozen: FrozenDay) -> Hashable:
    family = frozen.family
    return frozen.opening.day, frozen.depth, family.rounding.fx, family.limits.stale_after_s


class SharedPrices:
    """It only grows, and each attribute is replaced whole, so a calculation can read it meanwhile."""

    def __init__(self, lead: FrozenDay) -> None:
        self._key, self.fx_decimals = reading_key(lead), lead.family.rounding.fx
        self.stale_after_ns = int(lead.family.limits.stale_after_s * SECOND)
        self.vector = PriceVector(MarketSnapshot(lead.opening.day, {}, {}, lead.carried.quotes), [])
        self.columns = Positions({})
        self._sole_source: MarketSnapshot | None = lead.carried

    def admits(self, lead: FrozenDay, members: Sequence[str]) -> bool:
        ours, theirs = self.vector.carried, lead.carried
        if (self._key, ours.quotes) != (reading_key(lead), theirs.quotes):
            return False
        if theirs is self._sole_source:
            return True
        common = ours.prices.keys() & members
        return (
            all(ours.prices[name] == theirs.prices[name] for name in common)
            and all(
                ours.listings[name] == theirs.listings[name]
                for name in ours.listings.keys() & theirs.listings.keys()
            )
            and all(common.isdisjoint(getattr(ours, flag) ^ getattr(theirs, flag)) for flag in _FLAGS)
            and all(
                ours.unpriced.get(name) == theirs.unpriced.get(name)
                for name in common & {*ours.unpriced, *theirs.unpriced}
            )
        )

    def add(self, carried: MarketSnapshot, members: Sequence[str]) -> None:
        ours = self.vector.carried
        if not (new := [name for name in members if name not in ours.prices]):
            return
        if carried is not self._sole_source:
            self._sole_source = None
        theirs = carried.only(frozenset(new))  # with the parents of spin-offs, which need no column
        union = replace(
            ours,
            prices={**ours.prices, **{name: theirs.prices[name] for name in new}},
            listings={**ours.listings, **theirs.listings},
            unpriced={**ours.unpriced, **theirs.unpriced},
            **{flag: getattr(ours, flag) | getattr(theirs, flag).intersection(new) for flag in _FLAGS},
        )
        self.vector = PriceVector(union, names := [*self.vector.members, *new])
        self.columns = Positions(dict(zip(names, range(len(names)), strict=True)))
