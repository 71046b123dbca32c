"""Lines over time, as the coordinates of an SVG picture."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil, floor, log10

import numpy as np
import pandas as pd

WIDTH, LEFT, RIGHT, TOP, BOTTOM = 700, 52, 14, 8, 20
_MOST_DATES = 9
_DATE_STEPS = (
    *((step, "%-d %b %Y") for step in ("D", "2D", "W-MON", "2W-MON")),
    *((step, "%b %Y") for step in ("MS", "2MS", "QS", "2QS")),
    *((f"{years}YS", "%Y") for years in (1, 2, 5, 10, 50)),
)


@dataclass(frozen=True, slots=True)
class LineChart:
    height: int
    lines: Sequence[str]  # each one's points
    levels: Sequence[tuple[float, str]]  # the marks up the side, by their y
    dates: Sequence[tuple[float, str]]  # and along the bottom, by their x
    launch: float | None  # its x
    left: int = LEFT
    right: int = WIDTH - RIGHT
    top: int = TOP
    width: int = WIDTH

    @property
    def bottom(self) -> int:
        return self.height - BOTTOM


def line_chart(
    series: Sequence[pd.Series], height: int, label: Callable[[float, int], str], launch: pd.Timestamp | None
) -> LineChart:
    """The first has every date. `label` writes a value, given the decimals that tell the marks apart."""
    first, last = series[0].index[[0, -1]]
    marks, decimals = _round_marks(min(one.min() for one in series), max(one.max() for one in series))

    def x(days: pd.DatetimeIndex) -> list[float]:
        parts = (days - first).days.to_numpy() / max((last - first).days, 1)
        return list(np.round(LEFT + parts * (WIDTH - LEFT - RIGHT), 1).tolist())

    def y(values: Sequence[float]) -> list[float]:
        parts = (marks[-1] - np.asarray(values)) / (marks[-1] - marks[0])
        return list(np.round(TOP + parts * (height - TOP - BOTTOM), 1).tolist())

    known = [one.dropna() for one in series]
    steps = ((pd.date_range(first, last, freq=step), form) for step, form in _DATE_STEPS)
    days, form = next(step for step in steps if len(step[0]) <= _MOST_DATES)
    return LineChart(
        height,
        [" ".join(map("{},{}".format, x(one.index), y(one))) for one in known],
        list(zip(y(marks), (label(mark, decimals) for mark in marks), strict=True)),
        list(zip(x(days), days.strftime(form), strict=True)),
        x(pd.DatetimeIndex([launch]))[0] if launch is not None and first < launch <= last else None,
    )


def _round_marks(low: float, high: float) -> tuple[list[float], int]:
    if high == low:
        low -= abs(low) / 100 or 0.01
    power = floor(log10((high - low) / 5))
    step = next(size * 10.0**power for size in (1, 2, 5, 10, 20) if size * 10.0**power >= (high - low) / 5)
    return [step * at for at in range(floor(low / step), ceil(high / step) + 1)], -floor(log10(step) + 1e-9)
