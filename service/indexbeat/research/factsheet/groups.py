"""An index's weight in each country and sector."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date

import pandas as pd

from indexbeat.book.book import Book
from indexbeat.model.snapshot import CASH, INDEX
from indexbeat.research.record import IndexRecord
from indexbeat.review.data.ids import Ids
from indexbeat.review.data.universe import Universe, read_universe

_COLUMNS = ("country", "sector")
_MOST_GROUPS = 12
_UNKNOWN = "Not given"


def group_weights(
    book: Book, record: IndexRecord, records: Callable[[str], IndexRecord]
) -> dict[str, list[tuple[str, float]]]:
    """By column, at the last close, largest first. A member that is an index counts as its own members."""
    day, table = record.levels.index[-1].date(), read_universe(book)
    totals = {column: defaultdict[str, float](float) for column in _COLUMNS}
    for family, weights in _looked_through(book, record, records, day):
        universe = Universe(book, table, family)
        is_dated = universe.days and universe.days[0] <= day
        rows = universe.on(day).by_company(Ids(book, day)).rows if is_dated else {}
        for member, weight in weights.items():
            for column in _COLUMNS:
                given, _ = rows.get(member, {}).get(column, ("", None))
                totals[column][given or _group_of(book, member, column, day)] += weight
    return {column: _largest(weights) for column, weights in totals.items()}


def _looked_through(
    book: Book, record: IndexRecord, records: Callable[[str], IndexRecord], day: date, share: float = 1
) -> Iterator[tuple[str, pd.Series]]:
    """Each family that is reached, with its members that are no index."""
    weights = record.weights[: pd.Timestamp(day)].iloc[-1] * share
    weights = weights[weights != 0]
    inner = [member for member in weights.index if book.listings[member].exchange == INDEX]
    yield record.family.id, weights.drop(inner)
    for index in inner:
        yield from _looked_through(book, records(index), records, day, weights[index])


def _group_of(book: Book, member: str, column: str, day: date) -> str:
    """What a new line's row leaves blank is as it was for the line before."""
    if book.listings[member].exchange == CASH:
        return "Cash"
    names = [member, *(change.instrument for change in book.lineage.former(member, day))]
    lines = (book.instruments[name] for name in names)
    return next(filter(None, ({**one.extra, "country": one.country}.get(column) for one in lines)), _UNKNOWN)


def _largest(weights: dict[str, float]) -> list[tuple[str, float]]:
    if set(weights) <= {_UNKNOWN}:
        return []
    rows = sorted(weights.items(), key=lambda row: (row[0] == _UNKNOWN, -abs(row[1]), row[0]))
    if len(rows) <= _MOST_GROUPS:
        return rows
    rest = rows[_MOST_GROUPS - 1 :]
    return [*rows[: _MOST_GROUPS - 1], (f"{len(rest)} others", sum(weight for _, weight in rest))]
