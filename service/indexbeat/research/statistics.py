"""Returns and risk, from closing levels. A figure that the levels do not determine is NaN."""

from math import nan, sqrt

import numpy as np
import pandas as pd

_YEAR = pd.Timedelta(days=365.25)
_LONG_WEEKEND = pd.Timedelta(days=4)
_PERIODS = {
    "1 month": 1, "3 months": 3, "6 months": 6, "year to date": None,
    "1 year": 12, "3 years": 36, "5 years": 60, "10 years": 120,
}  # fmt: skip
_DAILY_SHARE, _LONGEST_HOLIDAY = 0.85, 5  # of weekdays: what is left by two markets' holidays
SINCE_START = "since start"


def years_of(levels: pd.Series) -> float:
    return float((levels.index[-1] - levels.index[0]) / _YEAR)


def growth(levels: pd.Series) -> float:
    return _ratio(levels.iloc[-1], levels.iloc[0]) - 1


def yearly_growth(levels: pd.Series) -> float:
    factor, years = growth(levels) + 1, years_of(levels)
    with np.errstate(over="ignore"):
        return float(np.float64(factor) ** (1 / years) - 1) if years and factor >= 0 else nan


def drawdown(levels: pd.Series) -> pd.Series:
    return levels / levels.cummax() - 1


def statistics(levels: pd.Series, turnover: pd.Series | None = None) -> dict[str, float]:
    """`turnover` is that after each close, and so the last one's lies beyond the period."""
    daily, scale = _daily_returns(levels).dropna(), _returns_a_year(levels)
    volatility = daily.std() * sqrt(scale)
    traded = nan if turnover is None else turnover[levels.index[:-1]].sum()
    return {
        "total_return": growth(levels),
        "annual_return": yearly_growth(levels),
        "volatility": volatility,
        "max_drawdown": drawdown(levels).min(),
        "turnover": _ratio(traded, years_of(levels)),
        "sharpe_ratio": _ratio(daily.mean() * scale, volatility),
        "best_day": daily.max(),
        "worst_day": daily.min(),
    }


def relative_statistics(levels: pd.Series, benchmark: pd.Series) -> dict[str, float]:
    """Over the days on which both have a close, of which there must be some."""
    days = levels.index.intersection(benchmark.index)
    ours, theirs, scale = levels[days], benchmark[days], _returns_a_year(levels[days])
    daily = pd.concat([_daily_returns(ours), _daily_returns(theirs)], axis=1).dropna()
    own, other = daily.iloc[:, 0], daily.iloc[:, 1]
    tracking_error, covariance = (own - other).std() * sqrt(scale), own.cov(other) if len(daily) > 1 else nan
    return {
        "benchmark_return": growth(theirs),
        "excess_return": yearly_growth(ours) - yearly_growth(theirs),
        "tracking_error": tracking_error,
        "information_ratio": _ratio((own - other).mean() * scale, tracking_error),
        "beta": _ratio(covariance, other.var()),
        "correlation": _ratio(covariance, own.std() * other.std()),
    }


def on_days(benchmark: pd.Series, days: pd.DatetimeIndex) -> pd.Series:
    """Carried over its own holidays. NaN before its first close, and once it has ended."""
    return benchmark.reindex(days, method="ffill").where(days <= benchmark.index[-1] + _LONG_WEEKEND)


def for_returns(benchmark: pd.Series, days: pd.DatetimeIndex) -> pd.Series:
    """A weekly or monthly level is not carried, or its return would be of other dates than the index's."""
    return on_days(benchmark, days) if is_daily(benchmark) else benchmark.reindex(days)


def is_daily(levels: pd.Series) -> bool:
    weekdays = int(np.busday_count(levels.index[0].date(), levels.index[-1].date()))
    return len(levels) - 1 >= _DAILY_SHARE * weekdays - _LONGEST_HOLIDAY


def period_starts(days: pd.DatetimeIndex, ends_a_month: bool) -> dict[str, pd.Timestamp]:
    """The close that each period is measured from, for those that the days cover."""
    end, starts = days[-1], {}
    for period, months in _PERIODS.items():
        start = end - pd.DateOffset(months=months or end.month)
        start += pd.offsets.MonthEnd(0) if ends_a_month or not months else pd.Timedelta(0)
        if start >= days[0]:
            starts[period] = days.asof(start)
    return {**starts, SINCE_START: days[0]}


def year_spans(days: pd.DatetimeIndex) -> dict[int, tuple[pd.Timestamp, pd.Timestamp]]:
    """From the last close of the year before, or else the first close, to the last of each year."""
    ends = days.to_series().groupby(days.year).max()
    spans = zip(ends.index, [days[0], *ends.iloc[:-1]], ends, strict=True)
    return {year: (first, last) for year, first, last in spans if first < last}


def _daily_returns(levels: pd.Series) -> pd.Series:
    before = levels.shift()
    return levels / before.where(before > 0) - 1


def _returns_a_year(levels: pd.Series) -> float:
    """Variance grows with time, so their number over the years serves however unevenly they are spaced."""
    if not is_daily(levels):
        return (len(levels) - 1) / years_of(levels)
    return 365 if levels.index.day_of_week.nunique() == 7 else 252


def _ratio(over: float, under: float) -> float:
    return float(over / under) if under > 0 else nan
