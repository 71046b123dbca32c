"""Linear and mixed-integer programmes, which settle whether limits that conflict can be met."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

from indexbeat.review.arrays import Floats, Positions, mask_of
from indexbeat.review.bounds.region import Region
from indexbeat.review.errors import ReviewError

_WHOLE = 1e4  # weights are in basis points, which makes the solver's tolerance of 1e-7 our own
_MOST_NODES = 20_000
_SOLVED, _INFEASIBLE = 0, 2
_Rows = tuple[Sequence[Any], NDArray[Any] | float, NDArray[Any] | float]
"""A matrix for each block of variables, or None, and the least and the most that each row may come to."""


def nearest_totals(region: Region, near: Floats) -> list[tuple[Positions, float]]:
    """Companies that share all their groups, with the total nearest to `near` that the region allows.

    Empty if it allows none.
    """
    held, (sums, least, most) = np.flatnonzero(region.high > 0), _sums(region)
    sums, cell_of = np.unique(sums[:, held], axis=1, return_inverse=True)
    cell_of, count = cell_of.ravel(), sums.shape[1]
    low, high, aim = (np.bincount(cell_of, one[held]) * _WHOLE for one in (region.low, region.high, near))
    same = sparse.eye_array(count)
    # The variables are each total, and how far it is from its aim.
    rows: list[_Rows] = [
        ([sums, None], least, most),
        ([same, None], low, high),
        ([same, same], aim, np.inf),
        ([same, -same], -np.inf, aim),
    ]
    if (found := _solve(np.repeat([0.0, 1.0], count), rows, np.zeros(2 * count))) is None:
        return []
    return [(held[cell_of == at], total / _WHOLE) for at, total in enumerate(found[:count].tolist())]


def needed_large(region: Region, order: Positions, others: float, total: float) -> Positions | None:
    """Who must weigh more than `others` for the limits to hold: few, and early in `order`. Else None."""
    count, (sums, least, most) = len(region.low), _sums(region)
    low, high = region.low * _WHOLE, region.high * _WHOLE
    small, same = np.minimum(high, others * _WHOLE), sparse.eye_array(count)
    # The variables are each company's weight if it is small, its weight if it is large, and whether it is.
    rows: list[_Rows] = [
        ([sums, sums, None], least, most),
        ([same, same, None], low, high),
        ([same, None, sparse.diags_array(small)], 0, small),
        ([None, same, sparse.diags_array(-high)], -np.inf, 0),
        ([None, np.ones((1, count)), None], 0, total * _WHOLE),
    ]
    costs = np.full(count, count + 1.0)
    costs[order] = np.arange(1, len(order) + 1)
    found = _solve(np.concatenate([np.zeros(2 * count), costs]), rows, np.repeat([0.0, 0.0, 1.0], count))
    return None if found is None else order[found[2 * count + order] > 0.5]


def _sums(region: Region) -> tuple[Floats, Floats, Floats]:
    """A row for the whole and for each group, and the least and the most that each may weigh."""
    bands, count = region.bands, len(region.low)
    return (
        np.array([np.ones(count), *(mask_of(band.members, count) for band in bands)]),
        np.array([1, *(band.floor for band in bands)]) * _WHOLE,
        np.array([1, *(band.cap for band in bands)]) * _WHOLE,
    )


def _solve(costs: Floats, rows: Sequence[_Rows], is_whole: Floats) -> Floats | None:
    blocks: list[list[Any]] = [
        [None if one is None else sparse.coo_array(one) for one in row] for row, _, _ in rows
    ]
    ones = [np.ones(next(one.shape[0] for one in row if one is not None)) for row in blocks]
    least = np.concatenate([each * row[1] for each, row in zip(ones, rows, strict=True)])
    most = np.concatenate([each * row[2] for each, row in zip(ones, rows, strict=True)])
    result = optimize.milp(
        costs,
        constraints=optimize.LinearConstraint(sparse.block_array(blocks, format="csr"), least, most),
        integrality=is_whole.astype(np.intp),
        options={"mip_rel_gap": 0, "node_limit": _MOST_NODES},
    )
    if result.status not in (_SOLVED, _INFEASIBLE):
        raise ReviewError("the limits leave so little room that no weights were found: loosen one")
    return np.asarray(result.x) if result.status == _SOLVED else None
