"""What publishers ask the ledger about what it has issued. A `day` of None is each one's latest."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from datetime import date
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Column, ColumnElement, FromClause, Select, exists, func, select

from indexbeat.model.levels import Level
from indexbeat.store.codecs.blobs import BlobReader
from indexbeat.store.ledger import tables
from indexbeat.store.ledger.ledger import Key, Ledger, stored_close
from indexbeat.store.ledger.records import WITHDRAWN


class IssueProgress(NamedTuple):
    opening_id: int = 0
    close_id: int = 0


class Changes(NamedTuple):
    opened: set[Key]
    closed: set[Key]
    indices: set[str]  # of the closes


def has_other_epoch(ledger: Ledger, stream: str, epoch: str) -> bool:
    """Whether the archive holds another life of the stream."""
    table = tables.archive
    query = select(table.c.epoch).where(table.c.stream == stream, table.c.epoch != epoch)
    return bool(ledger.rows(query.limit(1)))


def opening_revisions(ledger: Ledger, families: Collection[str], day: date | None) -> dict[Key, int]:
    """A day's latest official revision, else its latest provisional one."""
    table = tables.openings
    query = _on_day(select(table.c.family, table.c.day, table.c.revision), table.c.family, families, day)
    rows = ledger.rows(query.order_by(table.c.provisional.desc(), table.c.revision))
    return {(row.family, row.day): row.revision for row in rows}


def closed_days(ledger: Ledger, families: Collection[str], day: date | None) -> set[Key]:
    table = tables.closings
    not_withdrawn = _not_withdrawn(table.c.family, lambda later: later.c.opening_revision == WITHDRAWN)
    rows = ledger.rows(
        _on_day(select(table.c.family, table.c.day), table.c.family, families, day, not_withdrawn)
    )
    return {(row.family, row.day) for row in rows}


def closes_on(ledger: Ledger, indices: Collection[str], day: date | None) -> dict[str, Level]:
    """Each index's latest revision."""
    table = tables.closes
    not_withdrawn = _not_withdrawn(table.c.index_id, lambda later: later.c.level.is_(None))
    query = _on_day(select(table), table.c.index_id, indices, day, not_withdrawn)
    rows = ledger.rows(query.order_by(table.c.revision))
    return {row.index_id: stored_close(row) for row in rows}


def latest_members(ledger: Ledger, families: Collection[str]) -> set[str]:
    """Those of the latest openings, read without their shares."""
    table, blobs = tables.openings, BlobReader()
    rows = ledger.rows(_on_day(select(table.c.baskets), table.c.family, families, None))
    names = {basket[0] for row in rows for basket in orjson.loads(row.baskets)["baskets"].values()}
    ledger.load(names, blobs)
    return {member for name in names for member in blobs[name]}


def members_by_family(ledger: Ledger, day: date | None) -> dict[str, list[Sequence[str]]]:
    """Of each basket that a day's closes value or set. With no day, of those that are not closed yet."""
    openings, closings, blobs = tables.openings.c, tables.closings.c, BlobReader()
    query = select(openings.family, openings.baskets)
    if day:
        query = query.where((openings.day == day) | (openings.rolled_from == day))
    else:
        last = (
            select(closings.family, func.max(closings.day).label("day")).group_by(closings.family).subquery()
        )
        query = query.join(last, (last.c.family == openings.family) & (last.c.day < openings.day))
    names = defaultdict[str, set[str]](set)
    for row in ledger.rows(query):
        names[row.family].update(basket[0] for basket in orjson.loads(row.baskets)["baskets"].values())
    ledger.load({name for all_ in names.values() for name in all_}, blobs)
    return {family: [blobs[name] for name in all_] for family, all_ in names.items()}


def progress(ledger: Ledger) -> IssueProgress:
    _, opening_id, close_id, _ = ledger.last_ids()
    return IssueProgress(opening_id, close_id)


def changes(ledger: Ledger, after: IssueProgress, through: IssueProgress, first_day: date) -> Changes:
    openings, closes = tables.openings.c, tables.closes.c
    opened = ledger.rows(
        select(openings.family, openings.day, openings.rolled_from).where(
            openings.id > after.opening_id, openings.id <= through.opening_id, openings.day >= first_day
        )
    )
    closed = ledger.rows(
        select(closes.family, closes.day, closes.index_id).where(
            closes.id > after.close_id, closes.id <= through.close_id, closes.day >= first_day
        )
    )
    # A day on which every index was suspended has no close, but it has a roll.
    rolled = {(row.family, row.rolled_from) for row in opened if (row.rolled_from or date.min) >= first_day}
    return Changes(
        {(row.family, row.day) for row in opened},
        {(row.family, row.day) for row in closed} | {key for key in rolled if key[1]},
        {row.index_id for row in closed},
    )


def _on_day(
    query: Select[Any],
    name: Column[str],
    names: Collection[str],
    day: date | None,
    *conditions: ColumnElement[bool],
) -> Select[Any]:
    table, wanted = name.table, (name.in_(names), *conditions)
    if day:
        return query.where(*wanted, table.c.day == day)
    latest = select(name, func.max(table.c.day).label("day")).where(*wanted).group_by(name).subquery()
    return query.join(latest, (latest.c[name.name] == name) & (latest.c.day == table.c.day))


def _not_withdrawn(
    name: Column[str], is_withdrawal: Callable[[FromClause], ColumnElement[bool]]
) -> ColumnElement[bool]:
    table = name.table
    later = table.alias()
    same = (later.c[name.name] == name, later.c.day == table.c.day, later.c.revision >= table.c.revision)
    return ~exists().where(*same, is_withdrawal(later))
