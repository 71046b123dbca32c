"""The audit trail's rows. Any number of processes add to the same ones. All of it is blocking."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, case, delete, func, select
from sqlalchemy.dialects import postgresql, sqlite

from indexbeat.model.times import DAY
from indexbeat.store.ledger import tables
from indexbeat.store.ledger.database import Database

_TABLE, _COLUMNS = tables.audit_trail, tables.audit_trail.c


class AuditRow(NamedTuple):
    """What happened so many `times` in the period that starts at `period_ns`."""

    period_ns: int
    key_name: str
    kind: str
    channel: str
    address: str
    detail: str
    times: int
    bytes_sent: int


class AuditTotal(NamedTuple):
    key_name: str
    kind: str
    channel: str
    times: int
    bytes_sent: int
    last_ns: int


def add_counts(database: Database, counts: Mapping[tuple[object, ...], Sequence[int]]) -> None:
    """`counts` has the last two fields of `AuditRow`, and the time of the latest, by the other fields."""
    names = (*AuditRow._fields, "last_ns")
    rows = [dict(zip(names, (*like, *sums), strict=True)) for like, sums in counts.items()]
    with database.writing() as connection:
        insert = sqlite.insert(_TABLE) if connection.dialect.name == "sqlite" else postgresql.insert(_TABLE)
        added = {name: _COLUMNS[name] + insert.excluded[name] for name in ("times", "bytes_sent")}
        ours, stored = insert.excluded.last_ns, _COLUMNS.last_ns
        merged = {**added, "last_ns": case((ours > stored, ours), else_=stored)}
        connection.execute(insert.on_conflict_do_update(index_elements=_TABLE.primary_key, set_=merged), rows)


def read_rows(database: Database, from_ns: int, before_ns: int, key_name: str | None) -> Iterator[AuditRow]:
    """Oldest first."""
    columns = (_COLUMNS[name] for name in AuditRow._fields)
    query = select(*columns).where(*_chosen(from_ns, before_ns, key_name)).order_by(*_TABLE.primary_key)
    return (AuditRow._make(row) for row in database.stream(query))


def read_totals(database: Database, from_ns: int, before_ns: int, key_name: str | None) -> list[AuditTotal]:
    by = (_COLUMNS.key_name, _COLUMNS.kind, _COLUMNS.channel)
    sums = (func.sum(_COLUMNS.times), func.sum(_COLUMNS.bytes_sent), func.max(_COLUMNS.last_ns))
    query = select(*by, *sums).where(*_chosen(from_ns, before_ns, key_name)).group_by(*by).order_by(*by)
    return [AuditTotal._make((*row[: len(by)], *map(int, row[len(by) :]))) for row in database.stream(query)]


def prune_rows(database: Database, before_ns: int) -> None:
    """A day's rows at a time, so that a close never waits long for the ledger."""
    oldest = select(func.min(_COLUMNS.period_ns)).where(_COLUMNS.period_ns < before_ns)
    while True:
        with database.writing() as connection:
            if (oldest_ns := connection.scalar(oldest)) is None:
                return
            connection.execute(delete(_TABLE).where(_COLUMNS.period_ns < min(before_ns, oldest_ns + DAY)))


def _chosen(from_ns: int, before_ns: int, key_name: str | None) -> list[ColumnElement[bool]]:
    of_key = [] if key_name is None else [_COLUMNS.key_name == key_name]
    return [_COLUMNS.period_ns >= from_ns, _COLUMNS.period_ns < before_ns, *of_key]
