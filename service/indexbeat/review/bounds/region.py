"""The weights that caps and floors allow."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from indexbeat.review.arrays import Floats, Positions
from indexbeat.review.errors import ReviewError


class Unreachable(ReviewError):
    """No weights meet the bounds."""


class GroupBand(NamedTuple):
    """The least and the most that a group may weigh."""

    name: str
    members: Positions
    floor: float
    cap: float


class Region(NamedTuple):
    """Weights that sum to 1, each from `low` to `high`. The groups of one grouping do not overlap."""

    low: Floats
    high: Floats
    groupings: Mapping[str, Sequence[GroupBand]]

    @property
    def bands(self) -> list[GroupBand]:
        return [band for grouping in self.groupings.values() for band in grouping]
