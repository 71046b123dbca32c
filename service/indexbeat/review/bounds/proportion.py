"""The weights of a region that are most nearly in proportion to given ones."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from indexbeat.review.arrays import TOLERANCE, Floats, percent
from indexbeat.review.bounds.region import GroupBand, Region, Unreachable

_ROUNDS_ON_TRUST = 30  # before asking whether there is any answer to find
_MOST_ROUNDS = 2000


def fit_within(region: Region, weights: Floats) -> Floats:
    """Each grouping is solved exactly in turn, given how the others scale their groups, until all agree."""
    groupings = list(region.groupings.values()) or [[]]
    factors, fits = np.ones((2, len(groupings), len(weights)))
    for done in range(_MOST_ROUNDS):
        for at, grouping in enumerate(groupings):
            factors[at] = 1
            if (scaled := weights * factors.prod(axis=0))[region.high > 0].min(initial=1) < 1e-250:
                return _nearest(region, weights, fits[at - 1])
            fits[at], factors[at] = _fit_groups(scaled, region.low, region.high, grouping)
        if np.allclose(fits, fits[-1], rtol=1e-13, atol=0):
            return np.asarray(fits[-1])
        if done == _ROUNDS_ON_TRUST:
            _nearest(region, weights, fits[-1])
    return _nearest(region, weights, fits[-1])


def _nearest(region: Region, weights: Floats, near: Floats) -> Floats:
    """For limits that leave next to no room, where the rounds close in too slowly."""
    from indexbeat.review.bounds.programmes import nearest_totals  # slow to import, and seldom needed

    if not (cells := nearest_totals(region, near)):
        raise Unreachable(f"these cannot all hold at once: {'; '.join(region.groupings)}")
    fitted = np.zeros(len(weights))
    for cell, total in cells:
        own = weights[cell], region.low[cell], region.high[cell]
        fitted[cell] = np.clip(own[0] * _scale(*own, total), *own[1:])
    return fitted


def _fit_groups(
    weights: Floats, low: Floats, high: Floats, grouping: Sequence[GroupBand]
) -> tuple[Floats, Floats]:
    """The fitted weights, and the factor by which each was scaled, the highest being 1."""
    _check_room(low, high, grouping)
    least, most = np.zeros(len(weights)), np.full(len(weights), np.inf)
    for _, group, floor, cap in grouping:
        if low[group].sum() < floor and high[group].any():
            least[group] = _scale(weights[group], low[group], high[group], floor)
        if high[group].sum() > cap:
            most[group] = _scale(weights[group], low[group], high[group], cap)
    held = high > 0
    low, high = np.clip(weights * least, low, high), np.clip(np.where(held, weights, 1) * most, low, high)
    if high.sum() < 1 - TOLERANCE:
        cause = ", with their groups' caps" if np.isfinite(most).any() else ""
        raise Unreachable(
            f"under the caps, {held.sum()} companies can hold only {percent(high.sum())}{cause}"
        )
    if low.sum() > 1 + TOLERANCE:
        cause = f": {percent(low.sum())}, with their groups' floors" if least.any() else ""
        raise Unreachable(f"the floors of {held.sum()} companies come to more than 100%{cause}")
    scale = _scale(weights, low, high, 1)
    factors = np.clip(scale, least, most)
    return np.clip(weights * scale, low, high), factors / factors[held].max()


def _check_room(low: Floats, high: Floats, grouping: Sequence[GroupBand]) -> None:
    for name, group, floor, cap in grouping:
        if (room := high[group].sum()) < floor - TOLERANCE:
            cause = f"its companies' caps allow only {percent(room)}" if room else "none of it is left"
            raise Unreachable(f"{name} must weigh at least {percent(floor)}, but {cause}")
        if (needed := low[group].sum()) > cap + TOLERANCE:
            raise Unreachable(
                f"{name} is at most {percent(cap)}, but its companies' floors come to {percent(needed)}"
            )


def _scale(weights: Floats, low: Floats, high: Floats, total: float) -> float:
    """The factor that brings the weights, each held between its bounds, nearest to the total."""
    held = high > 0
    weights, low, high = weights[held], low[held], high[held]

    def sum_at(scale: float) -> float:
        return float(np.clip(weights * scale, low, high).sum())

    corners = np.unique(np.concatenate([low / weights, high / weights])).tolist()
    at = bisect_left(corners, total, key=sum_at)
    if at in (0, len(corners)):
        return float(corners[min(at, len(corners) - 1)])
    ends = corners[at - 1 : at + 1]
    return float(np.interp(total, [sum_at(end) for end in ends], ends))  # the sum is linear between corners
