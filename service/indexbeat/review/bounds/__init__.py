"""Weights brought within caps and floors, staying as nearly in proportion as those allow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from indexbeat.review.arrays import TOLERANCE, Floats, Mask, Positions, percent, ranked
from indexbeat.review.bounds.large import LargeCap, fit_large
from indexbeat.review.bounds.proportion import fit_within
from indexbeat.review.bounds.region import GroupBand, Region, Unreachable

__all__ = ["Bounds", "GroupCaps", "GroupFloors", "LargeCap", "Unreachable"]

_NEGLIGIBLE = 1e-200  # dividing by less could overflow
GroupCaps = Sequence[tuple[Positions, float]]
"""Groups that do not overlap, each with the most that it may weigh."""
GroupFloors = Mapping[str, tuple[Positions, float]]
"""By name, groups that do not overlap, each with the least that it may weigh."""


@dataclass
class Bounds:
    """Caps are kept by kind, so a later one of the same kind takes the place of an earlier."""

    caps: dict[str, Floats] = field(default_factory=dict)
    group_caps: dict[str, GroupCaps] = field(default_factory=dict)
    floor: float = 0
    drop_below: float = 0
    group_floors: dict[str, GroupFloors] = field(default_factory=dict)
    large: LargeCap | None = None
    sizes: Floats | None = None  # the weights before any limit, which order those that a cap has levelled

    def fit(self, weights: Floats) -> Floats:
        """Within every bound, and without those that come out below `drop_below`."""
        while True:  # each round drops someone
            fitted = self.fit_without_dropping(weights)
            if not (small := (fitted > 0) & (fitted < self.drop_below * (1 - TOLERANCE))).any():
                return fitted
            weights = np.where(small, 0, weights)

    def fit_without_dropping(self, weights: Floats) -> Floats:
        weights = np.where(weights > _NEGLIGIBLE, weights, 0)
        region = self._region(weights > 0)
        fitted = fit_within(region, weights)
        if not self.large:
            return fitted
        sizes = weights if self.sizes is None else self.sizes
        order = ranked(np.flatnonzero(region.high > self.large.others), fitted, weights, sizes)
        return fit_large(self.large, region, weights, fitted, order)

    def _region(self, held: Mask) -> Region:
        high = np.minimum.reduce([np.ones(len(held)), *self.caps.values()]) * held
        for members, cap in (group for caps in self.group_caps.values() for group in caps):
            high[members] *= cap > 0
        low = np.where(high > 0, self.floor, 0.0)
        if (low > high).any():
            raise Unreachable(f"a company's cap is below the floor of {percent(self.floor)}")
        return Region(low, high, {kind: self._bands(kind) for kind in self.group_caps | self.group_floors})

    def _bands(self, kind: str) -> list[GroupBand]:
        """A group's floor and cap together."""
        bands = {
            members.tobytes(): GroupBand(kind, members, 0, cap)
            for members, cap in self.group_caps.get(kind, ())
        }
        for name, (members, floor) in self.group_floors.get(kind, {}).items():
            cap = capped.cap if (capped := bands.get(members.tobytes())) else 1
            if floor > cap + TOLERANCE:
                raise Unreachable(f"{name} has a floor of {percent(floor)}, above its cap of {percent(cap)}")
            bands[members.tobytes()] = GroupBand(name, members, min(floor, cap), cap)
        return list(bands.values())
