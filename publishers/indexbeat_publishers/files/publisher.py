"""Keeps a folder of daily files true to the ledger."""

import asyncio
import fcntl
import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from hashlib import sha256
from pathlib import Path
from typing import Any, TextIO

import orjson
from pydantic import Field

from indexbeat.book.whole_files import write_whole
from indexbeat.errors import IndexbeatError
from indexbeat.intraday.adapters import PublisherContext
from indexbeat.methodology.kinds import TERMS_LAYOUTS
from indexbeat.model.alert import Alert
from indexbeat.model.section import Section
from indexbeat.model.times import time_text, utc_day
from indexbeat.runtime.access import LOCAL
from indexbeat.runtime.retrying import Outage
from indexbeat.store.codecs import documents
from indexbeat.store.ledger import issues
from indexbeat.store.ledger.ledger import Key
from indexbeat.text.wording import some
from indexbeat_publishers.files.contents import Contents, Pace, Parts
from indexbeat_publishers.files.folder import FORMAT, Issue, read_json
from indexbeat_publishers.files.layout import header

_PROGRESS = ".progress.json"
_log = logging.getLogger(__name__)


class FileOptions(Section):
    folder: Path | None = None  # from the book's folder; by default in the state
    indices: list[str] | None = None
    key: str | None = None  # the name of the access key whose licence applies
    backfill_days: int = Field(7, ge=0, le=36_500)  # at the first start
    poll: float = Field(1, gt=0)  # seconds


class FilePublisher:
    def __init__(self, context: PublisherContext) -> None:
        self._name, self._service = context.name, context.service
        self._options = options = context.parsed(FileOptions)
        self._keys = context.keys
        self._indices = None if options.indices is None else frozenset(options.indices)
        self._grant = LOCAL
        service = context.service
        self._folder = (
            service.book_path / options.folder.expanduser()
            if options.folder
            else service.state_path / context.name
        )
        self._upcoming_for: object = None
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise IndexbeatError(
                f"publishers.{context.name}: cannot make {self._folder}: {error.strerror}"
            ) from None

    async def run(self) -> None:
        service, outage = self._service, Outage(_log, f"writing files to {self._folder}")
        await service.catalogue.loaded.wait()
        while True:
            try:
                await self._step()
                outage.ended()
            except (IndexbeatError, OSError) as error:
                outage.failed(error)
            unknown = sorted(
                one for one in self._indices or () if one not in service.catalogue.definitions.indices
            )
            causes = [outage.cause, f"the book has no index {some(unknown)}" if unknown else None]
            alerts = [Alert("files_failed", self._name, cause) for cause in causes if cause]
            service.alerts.replace(f"publisher {self._name}", alerts)
            await asyncio.sleep(self._options.poll)

    async def _step(self) -> None:
        """Of several processes with one folder, whichever has the lock does what is due."""
        self._grant = LOCAL if self._options.key is None else self._keys.reader(self._options.key)
        with await asyncio.to_thread(self._open_lock) as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return
            await self._issue_days()
            await self._issue_upcoming()

    def _open_lock(self) -> TextIO:
        self._folder.mkdir(parents=True, exist_ok=True)
        return (self._folder / ".lock").open("a")

    async def _issue_days(self) -> None:
        ledger = self._service.ledger
        saved, now = await asyncio.to_thread(self._progress)
        if saved == now:
            return
        first_day, done = date.fromisoformat(now["first_day"]), issues.IssueProgress(*saved.get("done", ()))
        changes = await asyncio.to_thread(
            issues.changes, ledger, done, issues.IssueProgress(*now["done"]), first_day
        )
        opened, closed = self._by_day(changes.opened), self._by_day(changes.closed)
        # The catalogue may lag behind a new index's first close.
        indices = sorted({*self._service.catalogue.definitions.indices, *changes.indices})
        for day in sorted({*opened, *closed}, reverse=True):  # the next opening is the most awaited
            issue, contents = Issue(self._folder / str(day)), Contents(self._service, self._covers)
            if closed[day]:
                await _write(issue, "levels", contents.levels(indices, day))
            if not self._grant.levels_only:
                await _write(issue, "opening", contents.opening(opened[day], day))
                for layout in TERMS_LAYOUTS:
                    await _write(issue, layout.name, contents.terms(opened[day], day, layout))
                await _write(issue, "closing", contents.closing(closed[day], day))
            due = {f"closing/{family}.csv" for family in closed[day]} | (
                {"levels.csv"} if closed[day] else set()
            )
            await self._finish(issue, day, due.__contains__)
        await asyncio.to_thread(write_whole, self._folder / _PROGRESS, orjson.dumps(now))

    def _progress(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """As saved, and as it will be. Another ledger, a restored one, or another licence start over."""
        ledger, saved = self._service.ledger, read_json(self._folder / _PROGRESS)
        done = issues.progress(ledger)
        scope = sha256(orjson.dumps([ledger.identity(), self._options.indices, *self._licence()])).hexdigest()
        if saved.get("scope") != scope or ledger.run_time_ns(saved["run"]) != saved["run_time_ns"]:
            saved = {}
        elif tuple(saved["done"]) == done:
            return saved, saved
        run, today = ledger.last_ids()[0], utc_day(self._service.clock.now_ns())
        return saved, {
            "format": FORMAT,
            "scope": scope,
            "first_day": saved.get("first_day", str(today - timedelta(self._options.backfill_days))),
            "done": list(done),
            "run": run,
            "run_time_ns": ledger.run_time_ns(run),
        }

    async def _issue_upcoming(self) -> None:
        catalogue, today = self._service.catalogue, utc_day(self._service.clock.now_ns())
        names = (documents.REFERENCE_DATA, documents.PRO_FORMA, documents.FROZEN, documents.INSTRUMENTS)
        if (state := (today, self._licence(), *map(catalogue.names.get, names))) == self._upcoming_for:
            return
        issue, contents = (
            Issue(self._folder / "upcoming"),
            Contents(self._service, self._covers),
        )
        if not self._grant.levels_only:
            families = self._families()
            await _write(issue, "actions", contents.actions(families), even_empty=True)
            await _write(issue, "family-actions", contents.family_actions(families))
            await _write(issue, "pro-forma", contents.pro_forma(families))
        await self._finish(issue, today, lambda _: True)
        self._upcoming_for = state

    async def _finish(self, issue: Issue, day: date, was_due: Callable[[str], bool]) -> None:
        service = self._service
        about = {
            "date": day,
            "issued": time_text(service.clock.now_ns()),
            "simulated": service.catalogue.outlook.simulated,
        }
        await asyncio.to_thread(issue.finish, about, was_due)

    def _covers(self, index: str) -> bool:
        return (self._indices is None or index in self._indices) and self._grant.covers(index)

    def _licence(self) -> list[object]:
        """Empty where the key limits nothing."""
        grant = self._grant
        return [sorted(grant.indices or "*"), grant.levels_only] if grant.is_restricted else []

    def _families(self) -> list[str]:
        definitions = self._service.catalogue.definitions
        return definitions.families_of(list(filter(self._covers, definitions.indices)))

    def _by_day(self, keys: Iterable[Key]) -> dict[date, list[str]]:
        definitions, by_day = self._service.catalogue.definitions, defaultdict(list)
        unwanted = definitions.families.keys() - self._families()
        for family, day in sorted(keys):
            if family not in unwanted:
                by_day[day].append(family)
        return by_day


async def _write(issue: Issue, kind: str, parts: Parts, even_empty: bool = False) -> None:
    """A family has a file of its own, so that a change to one rewrites no other."""
    pace, shared = Pace(), []
    async for part in parts:
        if not (text := await pace.text(part)):
            continue
        if part.family:
            await asyncio.to_thread(issue.write, f"{kind}/{part.family}.csv", header(kind) + text)
        else:
            shared.append(text)
    if shared or even_empty:
        await asyncio.to_thread(issue.write, f"{kind}.csv", b"".join([header(kind), *shared]))
