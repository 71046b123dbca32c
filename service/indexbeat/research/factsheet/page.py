"""The figures of a factsheet, and the page that shows them."""

from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from math import isfinite, nan
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from indexbeat.book.book import Book
from indexbeat.methodology.kinds import kind_of
from indexbeat.model.family import Index
from indexbeat.research import statistics as measures
from indexbeat.research.factsheet.chart import line_chart
from indexbeat.research.factsheet.groups import group_weights
from indexbeat.research.record import IndexRecord

_LARGEST_MEMBERS = 10
_FEW_MEMBERS = 100  # with more, most contributions need a third decimal
_ANNUALISED = ("3 years", "5 years", "10 years")
_RISK_PERIODS = ("1 year", "3 years", "5 years", measures.SINCE_START)
_CONTRIBUTION_PERIODS = ("1 month", "year to date", "1 year", measures.SINCE_START)
_MINUS, _DASH = "\N{MINUS SIGN}", "\N{EN DASH}"


class _Column(NamedTuple):
    """Of a table with a row for the index, and one for its benchmark."""

    title: str
    note: str
    values: Sequence[float]


def factsheet(
    book: Book,
    record: IndexRecord,
    benchmark: pd.Series | None,
    launch: date | None,
    records: Callable[[str], IndexRecord],
) -> str:
    """`records` gives those of its members that are indices."""
    levels, days = record.levels, record.levels.index
    series = [levels] if benchmark is None else [levels, measures.on_days(benchmark, days)]
    compared = [levels] if benchmark is None else [levels, measures.for_returns(benchmark, days)]
    weights = record.weights.iloc[-1]
    weights = weights[weights != 0].sort_values(ascending=False, key=abs, kind="stable")
    launch = launch if launch and launch <= days[-1].date() else None
    launched = launch and pd.Timestamp(max(launch, days[0].date()))
    drawn = [levels, *(_rebased(one, levels) for one in series[1:])]
    falls = [measures.drawdown(one).fillna(0) if one is levels else measures.drawdown(one) for one in series]
    return _template().render(
        index=record.index,
        family=record.family,
        variant=kind_of(record.family, record.index).variant(record.index),
        level=f"{Decimal(record.last_level):,f}",
        exposure=record.exposure,
        first_day=days[0].date(),
        last_day=days[-1].date(),
        launch=launch,
        simulated=book.settings.simulated,
        names=[one.name for one in series],
        benchmark=None if benchmark is None else _index_of(book, benchmark.name),
        benchmark_days=series[-1].dropna().index[[0, -1]].date,
        chart=line_chart(drawn, 235, lambda mark, decimals: f"{mark:,.{max(decimals, 0)}f}", launched),
        drawdown=line_chart(
            falls, 115, lambda mark, decimals: _percent(mark, max(decimals - 2, 0)), launched
        ),
        periods=[
            _period(name, [one[first:] for one in compared]) for name, first in record.period_starts.items()
        ],
        years=_years(book, record, compared),
        risk=_risk(record, benchmark),
        is_sparse=benchmark is not None and not measures.is_daily(benchmark),
        ends_in_rebalance=record.ends_in_rebalance,
        weights=weights.to_dict(),
        largest=list(weights.items())[:_LARGEST_MEMBERS],
        groups=group_weights(book, record, records),
        contributions=_contributions(record),
        name_of=lambda member: _name_of(book, member),
    )


def _rebased(benchmark: pd.Series, levels: pd.Series) -> pd.Series:
    first = benchmark.first_valid_index()
    return benchmark * (levels[first] / benchmark[first] if benchmark[first] > 0 else nan)


def _period(name: str, series: Sequence[pd.Series]) -> _Column:
    if name in _ANNUALISED or (name == measures.SINCE_START and measures.years_of(series[0]) > 1):
        return _Column(name, "a year", list(map(measures.yearly_growth, series)))
    return _Column(name, "", list(map(measures.growth, series)))


def _years(book: Book, record: IndexRecord, series: Sequence[pd.Series]) -> list[_Column]:
    calendar, columns = book.calendars[record.family.calendar], []
    for year, (first, last) in measures.year_spans(record.levels.index).items():
        is_part = first.year == year or calendar.after(last.date()).year == year
        columns.append(
            _Column(str(year), "part" * is_part, [measures.growth(one[first:last]) for one in series])
        )
    return columns


def _risk(record: IndexRecord, benchmark: pd.Series | None) -> dict[str, dict[str, dict[str, float]]]:
    """By period: the index's figures, and those of a benchmark that has the whole of it."""
    periods = {}
    for name, first in _starts(record, _RISK_PERIODS).items():
        levels, other = record.levels[first:], dict[str, float]()
        own = measures.statistics(levels, record.turnover)
        if benchmark is not None and measures.on_days(benchmark, levels.index).notna().all():
            other = measures.statistics(benchmark[benchmark.index.asof(first) : levels.index[-1]])
            if not levels.index.intersection(benchmark.index).empty:
                own |= measures.relative_statistics(levels, benchmark)
        periods[name] = {"own": own, "benchmark": other}
    return periods


def _contributions(record: IndexRecord) -> dict[str, Any]:
    found = {
        name: record.contributions(first) for name, first in _starts(record, _CONTRIBUTION_PERIODS).items()
    }
    members, others = (pd.DataFrame({name: parts[at] for name, parts in found.items()}) for at in (0, 1))
    members = members.sort_values(measures.SINCE_START, ascending=False, kind="stable")
    return {
        "periods": list(found),
        "decimals": 2 if len(members) <= _FEW_MEMBERS else 3,
        "members": list(members.itertuples()),
        "others": list(others.itertuples()),
        "returns": [measures.growth(record.levels[record.period_starts[name] :]) for name in found],
    }


def _starts(record: IndexRecord, periods: Sequence[str]) -> dict[str, pd.Timestamp]:
    return {name: first for name, first in record.period_starts.items() if name in periods}


def _index_of(book: Book, name: str) -> Index | None:
    indices = book.families[book.owners[name]].indices if name in book.owners else ()
    return next((index for index in indices if index.id == name), None)


def _name_of(book: Book, member: str) -> str:
    named = book.instruments.get(member) or _index_of(book, member)
    return (named and named.name) or ""


def _number(value: float, decimals: int = 2, unit: str = "") -> str:
    if not isfinite(value):
        return _DASH
    return f"{value:z,.{decimals}f}{unit}".replace("-", _MINUS)


def _percent(value: float, decimals: int = 2) -> str:
    return _number(100 * value, decimals, "%")


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader(__package__, ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["nan"] = nan
    environment.filters |= {"number": _number, "percent": _percent, "day": "{:%-d %B %Y}".format}
    return environment.get_template("page.html")
