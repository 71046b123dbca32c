"""Connections, transactions and migrations."""

import re
import shutil
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import URL, Connection, Row, Select, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError, NoSuchModuleError
from sqlalchemy.exc import TimeoutError as PoolTimeout

from indexbeat.errors import IndexbeatError
from indexbeat.store.errors import LedgerUnavailable, StoredDataError
from indexbeat.store.redis.connection import without_password

SCHEMA_VERSION = 2
_WRITERS_LOCK = 0x1DE8BEA7
_LOCK_WAIT_S = 120
_ROWS_A_FETCH = 200
_ROWS_A_STATEMENT = 500
_SQLITE_PAGES = "pragma_page_count(), pragma_freelist_count(), pragma_page_size()"
Item = TypeVar("Item")


def sqlite_url(file: Path) -> str:
    return URL.create("sqlite", database=str(file)).render_as_string()


def _with_at_signs_encoded(url: str) -> str:
    """A password ends at the last `@` before HOST/DATABASE, unless that one is in an option's value."""
    found = re.fullmatch(r"(postgres[\w+]*://[^:/]*:)(.*)(@[^@/?]*/[^@]*)", url, re.DOTALL)
    if not found or re.search(r"@[^@?]*\?\w+=", found[2]):
        return url
    return found[1] + found[2].replace("@", "%40") + found[3]


class Database:
    """Blocking, and safe to share between threads. Every failure is a `LedgerUnavailable`."""

    def __init__(self, url: str) -> None:
        self.label = without_password(url)
        try:
            parsed = make_url(_with_at_signs_encoded(url))
            self._is_sqlite = parsed.get_backend_name() == "sqlite"
            if self._is_sqlite:
                self._engine = create_engine(
                    parsed, connect_args={"timeout": _LOCK_WAIT_S, "isolation_level": None}
                )
                event.listen(self._engine, "connect", _prepare_sqlite)
            elif parsed.get_backend_name() in ("postgresql", "postgres"):
                parsed = parsed.set(drivername="postgresql+psycopg")
                self._engine = create_engine(parsed, pool_pre_ping=True, connect_args={"connect_timeout": 5})
            else:
                raise ArgumentError("unknown database")
        except (ArgumentError, NoSuchModuleError, ValueError):
            raise IndexbeatError(
                f"{self.label} is no ledger URL: use postgresql://... or sqlite:///FILE"
            ) from None
        except ImportError:
            raise IndexbeatError("a PostgreSQL ledger needs indexbeat's `postgres` extra installed") from None

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except (DBAPIError, PoolTimeout, sqlite3.Error) as error:
            cause = " ".join(str(getattr(error, "orig", error)).split())
            raise LedgerUnavailable(f"cannot use the ledger at {self.label}: {cause}") from error

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction, after every other writer's."""
        with self.reading() as connection:
            connection.execute(
                text(
                    "BEGIN IMMEDIATE" if self._is_sqlite else f"SELECT pg_advisory_xact_lock({_WRITERS_LOCK})"
                )
            )
            yield connection
            connection.commit()

    def stream(self, query: Select[Any]) -> Iterator[Row[Any]]:
        """Rows in any number, a few at a time."""
        with self.reading() as connection:
            yield from connection.execution_options(yield_per=_ROWS_A_FETCH).execute(query)

    def migrate(self) -> None:
        with self.reading() as connection:
            version = _version(connection)
        if version > SCHEMA_VERSION:
            raise StoredDataError(
                f"the ledger has format {version}, and this release reads up to {SCHEMA_VERSION}"
            )
        if version < SCHEMA_VERSION:
            from alembic import command
            from alembic.config import Config

            with self.writing() as connection:
                config = Config(attributes={"connection": connection})
                config.set_main_option(
                    "script_location", str(Path(__file__).parent / "migrations").replace("%", "%%")
                )
                command.upgrade(config, "head")

    def used_bytes(self) -> int:
        in_sqlite = "SELECT (page_count - freelist_count) * page_size FROM " + _SQLITE_PAGES
        return self._number(in_sqlite if self._is_sqlite else "SELECT pg_database_size(current_database())")

    def free_bytes(self) -> int | None:
        """On its disk and within its file. None for a server, whose disk we cannot see."""
        if not self._is_sqlite:
            return None
        within = self._number("SELECT freelist_count * page_size FROM " + _SQLITE_PAGES)
        try:
            return within + shutil.disk_usage(self._engine.url.database or ".").free
        except OSError as error:
            raise LedgerUnavailable(f"cannot use the ledger at {self.label}: {error.strerror}") from error

    def _number(self, query: str) -> int:
        with self.reading() as connection:
            return int(connection.scalar(text(query)))

    def close(self) -> None:
        self._engine.dispose()


def _version(connection: Connection) -> int:
    if not inspect(connection).has_table("alembic_version"):
        return 0
    return int(connection.scalar(text("SELECT version_num FROM alembic_version")) or 0)


def _prepare_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    # Two processes that switch a new file to WAL at once do not wait for each other, so try again.
    for attempts_left in range(200, -1, -1):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            if not attempts_left or error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            time.sleep(0.01)
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA journal_size_limit = 67108864")


def in_chunks(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    return (items[at : at + _ROWS_A_STATEMENT] for at in range(0, len(items), _ROWS_A_STATEMENT))
