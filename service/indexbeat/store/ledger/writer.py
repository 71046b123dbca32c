"""One transaction's additions to the ledger."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import islice
from typing import Any

import orjson
from sqlalchemy import Column, Connection, Table, insert, select

from indexbeat.model.basket import JournalEntry
from indexbeat.model.day_prices import DayPrices
from indexbeat.model.levels import Level
from indexbeat.store.codecs.blobs import BlobWriter
from indexbeat.store.ledger import statements, tables
from indexbeat.store.ledger.database import in_chunks
from indexbeat.store.ledger.records import (
    RECOVERED,
    Event,
    OpeningCause,
    PriceSource,
    StoredClosing,
    StoredOpening,
    exact_text,
)
from indexbeat.store.ledger.seals import row_hash, seal

_ROWS_AT_ONCE = 2000


class Writer:
    """It numbers rows itself, since writers take turns, and the run's seal covers those numbers too."""

    def __init__(self, connection: Connection) -> None:
        runs = tables.runs.c
        last = connection.execute(select(runs.id, runs.seal).order_by(runs.id.desc()).limit(1)).first()
        self.connection, self.run = connection, last.id + 1 if last else 1
        self._last_seal = last.seal if last else connection.scalar(select(tables.identity.c.id)) or ""
        self._rows_hash = 0
        self.blobs = BlobWriter()

    def last_opening_id(self) -> int:
        """It moves with every close, so a job can tell that another got there first."""
        return self.connection.scalar(statements.last_id(tables.openings)) or 0

    def add_openings(
        self, openings: Sequence[tuple[StoredOpening, Sequence[JournalEntry]]]
    ) -> list[StoredOpening]:
        """Each with its journal. They come back with their revisions."""
        revisions = self._revisions(
            tables.openings.c.family, [(stored.family.id, stored.day) for stored, _ in openings]
        )
        added = [
            replace(stored, revision=revision)
            for (stored, _), revision in zip(openings, revisions, strict=True)
        ]
        self._insert(tables.openings, map(self._opening_row, added))
        lines = (
            {
                "run": self.run,
                "index_id": change.index,
                "day": stored.day,
                "revision": stored.revision,
                "cause": str(change.cause),
                "member": change.member,
                "before": exact_text(change.before),
                "after": exact_text(change.after),
                "detail": change.detail,
            }
            for stored, (_, journal) in zip(added, openings, strict=True)
            for change in journal
        )
        self._insert(tables.journal, lines)
        return added

    def add_closings(self, closings: Sequence[tuple[StoredClosing, Sequence[Level]]]) -> list[Level]:
        """Each with the levels that it publishes. They come back with their revisions, counted by index."""
        keys = [(stored.family.id, stored.day) for stored, _ in closings]
        revisions = self._revisions(tables.closings.c.family, keys)
        self._insert(
            tables.closings,
            [
                self._closing_row(stored, revision)
                for (stored, _), revision in zip(closings, revisions, strict=True)
            ],
        )
        return self.add_closes([(stored.family.id, level) for stored, levels in closings for level in levels])

    def add_closes(self, closes: Sequence[tuple[str, Level]]) -> list[Level]:
        """Each with its family. It gets the next revision of its day, or a later one that it bears."""
        latest = self.latest_revisions([(level.index, level.day) for _, level in closes])
        is_first = not latest and all(level.revision is None for _, level in closes)
        used, levels = {} if is_first else self._used_before_a_restore(), []
        for _, level in closes:
            revision = max(latest.get(key := (level.index, level.day), 0) + 1, level.revision or 0)
            latest[key] = revision if revision == 1 else max(revision, used.get(str(level.day), 0) + 1)
            levels.append(replace(level, revision=latest[key]))
        rows = [
            {
                "run": self.run,
                "index_id": level.index,
                "family": family,
                "day": level.day,
                "revision": level.revision,
                "time_ns": level.time_ns,
                "level": level.level,
                "currency": level.currency,
            }
            for (family, _), level in zip(closes, levels, strict=True)
        ]
        self._insert(tables.closes, rows)
        return levels

    def add_observation(self, day: date, source: PriceSource, prices: DayPrices) -> None:
        row = {"run": self.run, "day": day, "source": str(source), "prices": self.blobs.prices(prices)}
        self._insert(tables.observations, [row])

    def add_events(self, events: Iterable[Event]) -> None:
        rows = [
            {
                "run": self.run,
                "kind": one.kind,
                "subject": one.subject,
                "notice": one.notice,
                "detail": _json(one.detail),
            }
            for one in events
        ]
        self._insert(tables.events, rows)

    def finish(self, time_ns: int, kind: str, actor: str, reason: str) -> None:
        """Store the run, and the blobs that the ledger lacks."""
        run = {"id": self.run, "time_ns": time_ns, "kind": kind, "actor": actor, "reason": reason}
        self.connection.execute(
            insert(tables.runs), {**run, "seal": seal(self._last_seal, run, self._rows_hash)}
        )
        column = tables.blobs.c.digest
        for names in in_chunks(sorted(self.blobs.bodies)):
            present = set(self.connection.scalars(select(column).where(column.in_(names))))
            rows = [
                {"digest": name, "body": self.blobs.bodies[name]()} for name in names if name not in present
            ]
            if rows:
                self.connection.execute(insert(tables.blobs), rows)

    def _opening_row(self, stored: StoredOpening) -> dict[str, Any]:
        return {
            "run": self.run,
            "family": stored.family.id,
            "day": stored.day,
            "revision": stored.revision,
            "cause": str(stored.cause),
            "provisional": stored.cause is OpeningCause.PROVISIONAL,
            "rolled_from": stored.rolled_from,
            "definition": self.blobs.family(stored.family),
            "carried": self.blobs.marks(stored.carried),
            "baskets": _json(self.blobs.opening(stored.opening)),
            "actions": _json(stored.actions),
        }

    def _closing_row(self, stored: StoredClosing, revision: int) -> dict[str, Any]:
        return {
            "family": stored.family.id,
            "day": stored.day,
            "revision": revision,
            "run": self.run,
            "opening_revision": stored.opening_revision,
            "definition": self.blobs.family(stored.family),
            "inputs": self.blobs.marks(stored.inputs),
            "fallbacks": self.blobs.json(stored.fallbacks),
            "sources": self.blobs.json(stored.sources),
        }

    def latest_revisions(self, keys: Sequence[tuple[str, date]]) -> dict[tuple[str, date], int]:
        """Of those indices' closes."""
        return self._latest(tables.closes.c.index_id, keys)

    def _latest(self, name: Column[str], keys: Sequence[tuple[str, date]]) -> dict[tuple[str, date], int]:
        query = statements.latest_revisions(name)
        return {
            (one, day): revision
            for chunk in in_chunks(keys)
            for one, day, revision in self.connection.execute(query, statements.names_and_days(chunk))
        }

    def _revisions(self, name: Column[str], keys: Sequence[tuple[str, date]]) -> list[int]:
        latest, revisions = self._latest(name, keys), []
        for key in keys:
            latest[key] = latest.get(key, 0) + 1
            revisions.append(latest[key])
        return revisions

    def _used_before_a_restore(self) -> dict[str, int]:
        events = tables.events.c
        query = select(events.detail).where(events.kind == RECOVERED).order_by(events.id.desc()).limit(1)
        return dict(orjson.loads(detail)["used"]) if (detail := self.connection.scalar(query)) else {}

    def _insert(self, table: Table, rows: Iterable[Mapping[str, Any]]) -> None:
        """Some at a time, since a row is copied several times on its way."""
        remaining = iter(rows)
        while some := list(islice(remaining, _ROWS_AT_ONCE)):
            if "id" in table.c:
                last = self.connection.scalar(statements.last_id(table)) or 0
                some = [{"id": number, **row} for number, row in enumerate(some, last + 1)]
            self._rows_hash += sum(row_hash(table, row) for row in some)
            self.connection.execute(insert(table), some)


def _json(value: Any) -> str:
    return orjson.dumps(value).decode()
