"""A cap on the sum of the large weights, such as the 40% of UCITS 5/10/40."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from indexbeat.review.arrays import TOLERANCE, Floats, Positions, mask_of, percent
from indexbeat.review.bounds.proportion import fit_within
from indexbeat.review.bounds.region import GroupBand, Region, Unreachable


class LargeCap(NamedTuple):
    """Companies above `above` may stay there while they fit in `total`. The rest are capped at `others`."""

    above: float
    total: float
    others: float

    @property
    def name(self) -> str:
        return f"Weights above {percent(self.above)}, together"

    def sum_of(self, weights: Floats) -> float:
        return float(weights[weights > self.above + TOLERANCE].sum())


def fit_large(cap: LargeCap, region: Region, weights: Floats, fitted: Floats, order: Positions) -> Floats:
    """`fitted` meets every other limit. `order` has those that may exceed `others`, largest first."""
    if cap.sum_of(fitted) <= cap.total + TOLERANCE and cap.others == cap.above:
        return fitted
    _check_room(cap, region, order)
    for attempt in _attempts(cap, region, fitted, order):
        if (attempt.low <= attempt.high).all():
            with suppress(Unreachable):
                return fit_within(attempt, weights)
    others = "; ".join(region.groupings) or "the companies' own caps and floors"
    raise Unreachable(f"these cannot all hold at once: {cap.name} at most {percent(cap.total)}; {others}")


def _attempts(cap: LargeCap, region: Region, fitted: Floats, order: Positions) -> Iterator[Region]:
    """Ways to divide the companies into the large and the others, the least disturbing first."""
    # As guidelines have it: the largest keep their weights, and the one that crosses gets what is left.
    large = order[fitted[order] > cap.above + TOLERANCE]
    kept = np.minimum(fitted[large], cap.total - (fitted[large].cumsum() - fitted[large]))
    large, kept = large[kept > cap.others + TOLERANCE], kept[kept > cap.others + TOLERANCE]
    divided = _divided(cap, region, large)
    divided.high[large] = kept
    yield divided._replace(groupings=region.groupings)
    # The others cannot take up all of the rest, so the large share the whole total, and are fewer if need be.
    for count in range(min(len(large) + 1, len(order)), -1, -1):
        yield _divided(cap, region, order[:count])
    from indexbeat.review.bounds.programmes import needed_large  # slow to import, and seldom needed

    # Other limits need a company to be large out of its turn.
    if (needed := needed_large(region, order, cap.others, cap.total)) is not None:
        yield _divided(cap, region, needed)


def _divided(cap: LargeCap, region: Region, large: Positions) -> Region:
    """None of the large falls below any of the others, which keeps the order of size."""
    is_large = mask_of(large, len(region.low))
    return Region(
        np.where(is_large, np.maximum(region.low, cap.others), region.low),
        np.where(is_large, region.high, np.minimum(region.high, cap.others)),
        {**region.groupings, cap.name: [GroupBand(cap.name, large, 0, cap.total)]},
    )


def _check_room(cap: LargeCap, region: Region, order: Positions) -> None:
    """Whether there are companies enough, with the best number of large ones."""
    large = np.minimum(np.sort(region.high[order])[::-1].cumsum(), cap.total)
    gain = (large - cap.others * np.arange(1, len(order) + 1)).max(initial=0)
    if (room := np.minimum(region.high, cap.others).sum() + gain) < 1 - TOLERANCE:
        raise Unreachable(
            f"under the caps, with {percent(cap.total)} for those above {percent(cap.above)}, "
            f"{np.count_nonzero(region.high)} companies can hold only {percent(room)}"
        )
