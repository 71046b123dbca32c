"""Where a book's state lives, from flags, variables and indexbeat.toml."""

import getpass
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from indexbeat.book.settings.file import Settings, load_settings
from indexbeat.errors import IndexbeatError
from indexbeat.store.redis.embedded import EmbeddedServer, is_answering, socket_url
from indexbeat.store.state_folder import StateFolder

if TYPE_CHECKING:  # slow to import, and `serve` starts its Redis first
    from indexbeat.runtime.clock import Clock
    from indexbeat.runtime.context import Context
    from indexbeat.store.ledger.ledger import Ledger

JOB_WAIT_S = 600


@dataclass(frozen=True)
class Deployment:
    book: Path
    settings: Settings

    @staticmethod
    def of(book: Path, **flags: object) -> "Deployment":
        """A flag that is None leaves the book's setting in force."""
        settings = load_settings(book)
        given = {name: value for name, value in flags.items() if value is not None}
        return Deployment(
            book, settings.model_copy(update={"state": book / (settings.state or ".state"), **given})
        )

    @property
    def state(self) -> StateFolder:
        assert self.settings.state is not None
        return StateFolder(self.settings.state)

    @property
    def has_ledger(self) -> bool:
        return bool(self.settings.ledger) or self.state.ledger_file.exists()

    @contextmanager
    def ledger(self, *, create: bool = True) -> Iterator["Ledger"]:
        if not self.settings.ledger:
            if not create and not self.state.ledger_file.exists():
                raise IndexbeatError(
                    f"there is no ledger in {self.state.path}: run `serve` or `close` first, or give --state"
                )
            self.state.create()
        ledger = self.unopened_ledger()
        try:
            ledger.database.migrate()
            yield ledger
        finally:
            ledger.database.close()

    def unopened_ledger(self) -> "Ledger":
        from indexbeat.store.ledger.database import sqlite_url
        from indexbeat.store.ledger.ledger import Ledger

        return Ledger(self.settings.ledger or sqlite_url(self.state.ledger_file))

    def context(self, clock: "Clock", ledger: "Ledger") -> "Context":
        from indexbeat.runtime.context import Context
        from indexbeat.store.store import Store

        retention = self.settings.retention
        store = Store(self.settings.redis or socket_url(self.state), retention.levels_mb, retention.ticks_mb)
        return Context.of(self.book, self.state.path, self.settings, clock, store, ledger)

    @contextmanager
    def redis_for_a_job(self) -> Iterator[None]:
        """A running `serve`'s embedded server, or else one started for as long as the job takes."""
        if self.settings.redis:
            yield
            return
        state = self.state
        state.create()
        with state.lock("job", f"another job is still using {state.path}", JOB_WAIT_S):
            server = EmbeddedServer(state)
            if not is_answering(state):
                server.start()
            try:
                yield
            finally:
                server.stop()


def actor() -> str:
    """Who is running a command, for the record."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "operator"
