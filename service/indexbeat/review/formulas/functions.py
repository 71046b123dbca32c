"""The functions that a formula can call."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from indexbeat.review.arrays import Floats

Z_LIMIT = 3


def mean_of_known(*columns: Floats) -> Floats:
    return np.asarray(np.nansum(columns, axis=0) / np.isfinite(columns).sum(axis=0))


def first_known(*columns: Floats) -> Floats:
    return reduce(lambda found, other: np.where(np.isnan(found), other, found), columns)


def _zscore(values: Floats, peers: Floats) -> Floats:
    if np.ptp(peers) <= 1e-12 * np.abs(peers).max():
        return values * 0
    return np.asarray(np.clip((values - peers.mean()) / peers.std(), -Z_LIMIT, Z_LIMIT))


def _winsorise(values: Floats, peers: Floats, percent: float) -> Floats:
    tail = min(percent, 100 - percent)
    return np.asarray(np.clip(values, np.percentile(peers, tail), np.percentile(peers, 100 - tail)))


OF_ONE: dict[str, Callable[[Floats], Floats]] = {"abs": np.abs, "log": np.log, "sqrt": np.sqrt}
OF_SEVERAL: dict[str, Callable[..., Floats]] = {
    "first": first_known,
    "mean": mean_of_known,
    "max": lambda *columns: reduce(np.maximum, columns),
    "min": lambda *columns: reduce(np.minimum, columns),
}
# These take a group's values, and the known values of its companies that are still in.
AMONG_PEERS: dict[str, Callable[[Floats, Floats], Floats | float]] = {
    "rank": lambda values, peers: values * 0 + 1 + np.searchsorted(np.sort(-peers), -values),
    "share": lambda values, peers: values / peers.sum(),
    "total": lambda _, peers: float(peers.sum()),
    "zscore": _zscore,
}
AT_PERCENTILE: dict[str, Callable[[Floats, Floats, float], Floats | float]] = {
    "percentile": lambda _, peers, percent: float(np.percentile(peers, percent)),
    "winsorise": _winsorise,
}
OVER_YEARS = ("average", "past")
NAMES = (*OF_ONE, *OF_SEVERAL, *AMONG_PEERS, *AT_PERCENTILE, *OVER_YEARS, "known", "column", "parent_weight")
