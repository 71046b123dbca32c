"""Reading the ledger, and opening a transaction on it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from fractions import Fraction
from typing import Any

import orjson
from sqlalchemy import Column, ColumnElement, Row, Select, func, select

from indexbeat.model.basket import JournalEntry
from indexbeat.model.day_prices import DayPrices
from indexbeat.model.family import Family
from indexbeat.model.levels import Level, Status
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.store.codecs.blobs import BlobReader, opening_blobs
from indexbeat.store.errors import StoredDataError
from indexbeat.store.ledger import statements, tables
from indexbeat.store.ledger.database import Database, in_chunks
from indexbeat.store.ledger.records import (
    WITHDRAWN,
    Event,
    JournalLine,
    OpeningCause,
    PriceSource,
    Run,
    StoredClosing,
    StoredEvent,
    StoredOpening,
)
from indexbeat.store.ledger.writer import Writer

Key = tuple[str, date]
"""A family and a day."""


class Ledger:
    """Blocking: call it from a thread. Pass one `BlobReader` to several reads to share what they decode."""

    def __init__(self, url: str) -> None:
        self.database = Database(url)

    @contextmanager
    def write(self, time_ns: int, kind: str, actor: str = "closer", reason: str = "") -> Iterator[Writer]:
        """All of it is stored, or none."""
        with self.database.writing() as connection:
            writer = Writer(connection)
            yield writer
            writer.finish(time_ns, kind, actor, reason)

    def record(self, time_ns: int, event: Event, actor: str, reason: str = "") -> None:
        with self.write(time_ns, event.kind, actor, reason) as writer:
            writer.add_events([event])

    def identity(self) -> str:
        return str(self.rows(select(tables.identity.c.id))[0].id)

    def last_ids(self) -> tuple[int, int, int, int]:
        """Of runs, openings, closes and events."""
        [row] = self.rows(statements.LAST_IDS)
        runs, openings, closes, events = (last or 0 for last in row)
        return runs, openings, closes, events

    def run_time_ns(self, run: int) -> int:
        """Zero if there is no such run."""
        rows = self.rows(select(tables.runs.c.time_ns).where(tables.runs.c.id == run))
        return rows[0].time_ns if rows else 0

    def latest_openings(self, after_id: int, through_id: int, blobs: BlobReader) -> list[StoredOpening]:
        """Each family's latest official and latest provisional opening among those ids, oldest first."""
        table = tables.openings
        among = select(func.max(table.c.id)).where(table.c.id > after_id, table.c.id <= through_id)
        latest = among.group_by(table.c.family, table.c.provisional)
        return self._openings(
            self.rows(select(table).where(table.c.id.in_(latest)).order_by(table.c.id)), blobs
        )

    def opening_in_force(self, family: str, blobs: BlobReader) -> StoredOpening | None:
        """The latest official opening, unless a later day has had to open provisionally."""
        table = tables.openings
        latest = select(table).where(table.c.family == family)
        last_closed = select(func.max(tables.closings.c.day)).where(tables.closings.c.family == family)
        unclosed = latest.where(table.c.day > last_closed.scalar_subquery()).order_by(table.c.id)
        by_kind = {row.provisional: row for row in self.rows(unclosed)}
        rows = sorted(by_kind.values(), key=lambda row: (row.day, not row.provisional))
        return self._openings(rows[-1:], blobs)[0] if rows else None

    def openings(self, revisions: dict[Key, int], blobs: BlobReader) -> dict[Key, StoredOpening]:
        rows = [
            row
            for row in self._at(tables.openings.c.family, revisions)
            if row.revision == revisions[row.family, row.day]
        ]
        return {(stored.family.id, stored.day): stored for stored in self._openings(rows, blobs)}

    def openings_on(
        self, day: date, families: Collection[str] | None, blobs: BlobReader
    ) -> list[StoredOpening]:
        """Every revision, provisional ones too."""
        table = tables.openings
        chosen = [] if families is None else [table.c.family.in_(families)]
        return self._openings(self.rows(select(table).where(table.c.day == day, *chosen)), blobs)

    def actions_after(self, day: date) -> set[str]:
        """Those in the latest roll from this day, of any family."""
        table = tables.openings
        latest = select(func.max(table.c.id)).where(table.c.rolled_from == day).group_by(table.c.family)
        rows = self.rows(select(table.c.actions).where(table.c.id.in_(latest)).distinct())
        return {text for row in rows for text in orjson.loads(row.actions)}

    def definitions(self) -> list[Family]:
        """Each family's, as in its latest opening."""
        table = tables.openings
        latest = select(func.max(table.c.id)).group_by(table.c.family)
        names = [
            row.definition for row in self.rows(select(table.c.definition).where(table.c.id.in_(latest)))
        ]
        return self._values(names)

    def family_of(self, index: str) -> str | None:
        table = tables.closes
        rows = self.rows(
            select(table.c.family).where(table.c.index_id == index).order_by(table.c.day.desc()).limit(1)
        )
        return rows[0].family if rows else None

    def last_definition(self, index: str) -> Family | None:
        """The family as it was when the index had its last close."""
        closes, closings = tables.closes.c, tables.closings.c
        same = (closings.family == closes.family, closings.day == closes.day, closings.run == closes.run)
        query = select(closings.definition).where(closes.index_id == index, *same).order_by(closes.day.desc())
        rows = self.rows(query.limit(1))
        return self.blob(rows[0].definition) if rows else None

    def families_of(self, indices: Collection[str]) -> dict[str, str]:
        """The family under which each index that has closes was last published."""
        table, found = tables.closes, dict[str, str]()
        for chunk in in_chunks(list(indices)):
            latest = (
                select(func.max(table.c.id)).where(table.c.index_id.in_(chunk)).group_by(table.c.index_id)
            )
            rows = self.rows(select(table.c.index_id, table.c.family).where(table.c.id.in_(latest)))
            found.update({row.index_id: row.family for row in rows})
        return found

    def first_run_ns(self, kinds: Collection[str]) -> int | None:
        runs = tables.runs.c
        rows = self.rows(select(runs.time_ns).where(runs.kind.in_(kinds)).order_by(runs.id).limit(1))
        return rows[0].time_ns if rows else None

    def closed_days(self, first: date = date.min, last: date = date.max) -> list[date]:
        """Of any family."""
        day = tables.closings.c.day
        return [
            row.day for row in self.rows(select(day).where(day.between(first, last)).distinct().order_by(day))
        ]

    def closings(self, keys: Collection[Key], blobs: BlobReader) -> dict[Key, StoredClosing]:
        """The latest revision of each, unless it is withdrawn."""
        found = sorted(self._at(tables.closings.c.family, keys), key=lambda row: row.revision)
        latest = {(row.family, row.day): row for row in found}.values()
        return {(one.family.id, one.day): one for one in self._closings(latest, blobs)}

    def closings_on(
        self, day: date, families: Collection[str] | None, blobs: BlobReader
    ) -> list[tuple[StoredClosing, list[Level]]]:
        """Every revision that was no withdrawal, with the levels that it published."""
        table, closes = tables.closings, tables.closes
        chosen = [] if families is None else [table.c.family.in_(families)]
        query = select(table).where(table.c.day == day, *chosen).order_by(table.c.family, table.c.revision)
        closings = self._closings(self.rows(query), blobs)
        keys = {(index.id, day) for closing in closings for index in closing.family.indices}
        levels: dict[tuple[str, int | None], list[Level]] = defaultdict(list)
        runs = defaultdict(list)
        for closing in closings:
            runs[closing.family.id].append(closing.run)
        belonging = {}
        for row in sorted(self._at(closes.c.index_id, keys), key=lambda row: row.revision):
            # One that was recovered from Redis belongs to the next closing, unless that has replaced it.
            run = next((run for run in runs[row.family] if run >= row.run), None)
            belonging[row.family, run, row.index_id] = row
        for (family, run, _), row in belonging.items():
            levels[family, run] += [stored_close(row)] if row.level is not None else []
        return [(closing, levels[closing.family.id, closing.run]) for closing in closings]

    def inputs_on(self, day: date) -> list[MarketSnapshot]:
        """Those of any revision of the day's closes."""
        table = tables.closings
        names = [row.inputs for row in self.rows(select(table.c.inputs).where(table.c.day == day).distinct())]
        return self._values(names)

    def levels(self, keys: Collection[tuple[str, date]]) -> dict[tuple[str, date], str]:
        """The closes that stand, by index and day."""
        return {key: level for key, (level, _) in self.latest_levels(keys).items() if level is not None}

    def latest_levels(self, keys: Collection[Key]) -> dict[Key, tuple[str | None, int]]:
        """By index and day, the latest revision's level (None if it withdraws) and its run."""
        found = sorted(self._at(tables.closes.c.index_id, keys), key=lambda row: row.revision)
        return {(row.index_id, row.day): (row.level, row.run) for row in found}

    def closes(
        self, index: str, first: date = date.min, last: date = date.max, every_revision: bool = False
    ) -> list[Level]:
        """Among every revision, one with no level withdraws those before it."""
        table = tables.closes
        levels = self._closes(table.c.index_id == index, table.c.day >= first, table.c.day <= last)
        levels.sort(key=lambda level: level.order)
        return levels if every_revision else _not_withdrawn({level.day: level for level in levels}.values())

    def closes_between_ids(self, after_id: int, through_id: int) -> list[Level]:
        return _not_withdrawn(self._closes(tables.closes.c.id > after_id, tables.closes.c.id <= through_id))

    def highest_revisions(self, after_id: int, through_id: int) -> dict[date, int]:
        """By day, of the closes among those ids that are no first revision."""
        closes = tables.closes.c
        query = select(closes.day, func.max(closes.revision).label("revision")).group_by(closes.day)
        rows = self.rows(query.where(closes.id > after_id, closes.id <= through_id, closes.revision > 1))
        return {row.day: row.revision for row in rows}

    def latest_closes(self, through_id: int) -> list[Level]:
        table = tables.closes
        days = select(table.c.index_id, func.max(table.c.day).label("day")).where(table.c.id <= through_id)
        last = days.group_by(table.c.index_id).subquery()
        matches = (table.c.index_id == last.c.index_id, table.c.day == last.c.day, table.c.id <= through_id)
        latest = {level.index: level for level in self._closes(*matches)}.values()
        return [
            one for level in latest for one in ([level] if level.level else self.closes(level.index)[-1:])
        ]

    def revisions_in_force(self, family: str) -> set[tuple[date, int]]:
        """Days and revisions of the official openings that no later roll has replaced."""
        table = tables.openings
        query = select(table.c.rolled_from, table.c.day, table.c.revision)
        rows = self.rows(query.where(table.c.family == family, ~table.c.provisional).order_by(table.c.id))
        by_roll = {row.rolled_from: row for row in rows}.values()
        return set(dict(sorted((row.day, row.revision) for row in by_roll)).items())

    def run(self, number: int) -> Run:
        runs = tables.runs.c
        query = select(runs.id, runs.time_ns, runs.kind, runs.actor, runs.reason).where(runs.id == number)
        if not (rows := self.rows(query)):
            raise StoredDataError(f"run {number} is missing from the ledger")
        return Run(**rows[0]._asdict())

    def last_seal(self) -> str | None:
        rows = self.rows(select(tables.runs.c.seal).order_by(tables.runs.c.id.desc()).limit(1))
        return rows[0].seal if rows else None

    def has_seal(self, seal: str) -> bool:
        return bool(self.rows(select(tables.runs.c.id).where(tables.runs.c.seal == seal)))

    def journal(self, index: str, first: date = date.min, last: date = date.max) -> list[JournalLine]:
        table = tables.journal
        query = select(table).where(table.c.index_id == index, table.c.day >= first, table.c.day <= last)
        return [
            JournalLine(
                row.day,
                row.revision,
                JournalEntry(
                    index,
                    row.cause,
                    row.member,
                    Fraction(row.before) if row.before else None,
                    Fraction(row.after),
                    row.detail,
                ),
            )
            for row in self.rows(query.order_by(table.c.day, table.c.id))
        ]

    def observations_after(self, after_id: int) -> list[tuple[int, date, PriceSource, str]]:
        """Ids, days, sources and blob names, for `prices`."""
        table = tables.observations
        rows = self.rows(select(table).where(table.c.id > after_id).order_by(table.c.id))
        return [(row.id, row.day, PriceSource(row.source), row.prices) for row in rows]

    def prices(self, names: Sequence[str]) -> list[DayPrices]:
        return self._values(names)

    def events(
        self,
        kinds: Collection[str] | None = None,
        after_id: int = 0,
        through_id: int = 2**62,
        newest: int | None = None,
        run: int | None = None,
    ) -> list[StoredEvent]:
        """Oldest first. `newest` keeps only so many."""
        rows = self.rows(
            statements.events(kinds is not None, run is not None),
            {
                "kinds": list(kinds or ()),
                "after_id": after_id,
                "through_id": through_id,
                "newest": 2**62 if newest is None else newest,
                "run": run,
            },
        )
        return [
            StoredEvent(
                row.id,
                Run(row.run, row.time_ns, row.run_kind, row.actor, row.reason),
                Event(row.kind, row.subject, orjson.loads(row.detail), row.notice),
            )
            for row in reversed(rows)
        ]

    def load(self, names: Iterable[str], blobs: BlobReader) -> None:
        """Raises `StoredDataError` for a blob that is missing or altered."""
        for chunk in in_chunks(blobs.lacking(names)):
            for row in self.rows(statements.BLOBS, {"names": chunk}):
                blobs.add(row.digest, row.body)
            if missing := blobs.lacking(chunk):
                raise StoredDataError(f"stored input {missing[0]} is missing from the ledger")

    def blob(self, name: str) -> Any:
        return self._values([name])[0]

    def rows(self, query: Select[Any], parameters: Mapping[str, object] | None = None) -> Sequence[Row[Any]]:
        with self.database.reading() as connection:
            return connection.execute(query, parameters).all()

    def _values(self, names: Sequence[str]) -> list[Any]:
        blobs = BlobReader()
        self.load(names, blobs)
        return [blobs[name] for name in names]

    def _at(self, name: Column[str], keys: Collection[Key]) -> Iterator[Row[Any]]:
        for chunk in in_chunks(list(keys)):
            rows = self.rows(statements.rows_at(name), statements.names_and_days(chunk))
            wanted = set(chunk)
            yield from (row for row in rows if (getattr(row, name.name), row.day) in wanted)

    def _closings(self, found: Iterable[Row[Any]], blobs: BlobReader) -> list[StoredClosing]:
        rows = [row for row in found if row.opening_revision != WITHDRAWN]
        self.load(
            (name for row in rows for name in (row.definition, row.inputs, row.fallbacks, row.sources)), blobs
        )
        return [
            StoredClosing(
                blobs[row.definition],
                row.day,
                row.opening_revision,
                blobs[row.inputs],
                blobs[row.fallbacks],
                blobs[row.sources],
                row.revision,
                row.run,
            )
            for row in rows
        ]

    def _openings(self, rows: Sequence[Row[Any]], blobs: BlobReader) -> list[StoredOpening]:
        records = [orjson.loads(row.baskets) for row in rows]
        self.load([name for row in rows for name in (row.definition, row.carried)], blobs)
        self.load([name for record in records for name in opening_blobs(record)], blobs)
        return [
            StoredOpening(
                blobs[row.definition],
                blobs.opening(record),
                blobs[row.carried],
                OpeningCause(row.cause),
                row.rolled_from,
                orjson.loads(row.actions),
                row.revision,
            )
            for row, record in zip(rows, records, strict=True)
        ]

    def _closes(self, *conditions: ColumnElement[bool]) -> list[Level]:
        rows = self.rows(select(tables.closes).where(*conditions).order_by(tables.closes.c.id))
        return list(map(stored_close, rows))


def stored_close(row: Row[Any]) -> Level:
    return Level(
        row.index_id, row.day, row.time_ns, row.level, row.currency, Status.CLOSED, revision=row.revision
    )


def _not_withdrawn(closes: Iterable[Level]) -> list[Level]:
    return [close for close in closes if close.level is not None]
