"""Where publishers have got to. It outlives Redis, and only a checkpoint's latest holder can move it."""

import asyncio
import secrets
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from sqlalchemy import Connection, func, insert, select, update

from indexbeat.errors import IndexbeatError
from indexbeat.store.codecs.packing import pack, unpack
from indexbeat.store.errors import StoredDataError
from indexbeat.store.ledger import tables
from indexbeat.store.ledger.database import Database, in_chunks

Result = TypeVar("Result")


class TakenOver(IndexbeatError):
    """Another holder has claimed the checkpoint."""


class Checkpoints:
    """They have one thread, which keeps writes in order and waits for the ledger at nobody else's cost."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._thread = ThreadPoolExecutor(1, "checkpoints")

    def named(self, name: str) -> "PublisherCheckpoint":
        """Each call makes a new holder."""
        return PublisherCheckpoint(self, name)

    async def lost(self, held: Sequence["PublisherCheckpoint"]) -> list["PublisherCheckpoint"]:
        """Those that have passed to another holder."""
        table = tables.checkpoints

        def read() -> set[str]:
            with self._database.reading() as connection:
                return {
                    holder
                    for names in in_chunks([one.name for one in held])
                    for holder in connection.scalars(select(table.c.holder).where(table.c.name.in_(names)))
                }

        holders = await asyncio.get_running_loop().run_in_executor(self._thread, read)
        return [one for one in held if one.holder not in holders]

    async def transact(self, work: Callable[[Connection], Result]) -> Result:
        def run() -> Result:
            with self._database.writing() as connection:
                return work(connection)

        return await asyncio.get_running_loop().run_in_executor(self._thread, run)


class PublisherCheckpoint:
    def __init__(self, checkpoints: Checkpoints, name: str) -> None:
        self._checkpoints, self.name, self.holder = checkpoints, name, secrets.token_hex(8)

    async def claim(self, first: Mapping[str, Any], check: Callable[[Any], object] = bool) -> Any:
        """The saved values, or else `first`. If `check` raises on the saved ones, nothing changes."""
        table = tables.checkpoints

        def claim(connection: Connection) -> Any:
            body = connection.scalar(select(table.c.body).where(table.c.name == self.name))
            if body is None:
                body = _encode(first)
                connection.execute(insert(table).values(name=self.name, holder=self.holder, body=body))
            check(values := _decode(body))
            connection.execute(update(table).where(table.c.name == self.name).values(holder=self.holder))
            return values

        return await self._checkpoints.transact(claim)

    async def save(self, values: Mapping[str, Any]) -> None:
        """Raises `TakenOver`."""
        table = tables.checkpoints
        ours = update(table).where(table.c.name == self.name, table.c.holder == self.holder)
        if not await self._checkpoints.transact(
            lambda connection: connection.execute(ours.values(body=_encode(values))).rowcount
        ):
            raise TakenOver("another process has taken over")


def read_checkpoint(connection: Connection, name: str) -> Any:
    """None if there is none."""
    table = tables.checkpoints
    body = connection.scalar(select(table.c.body).where(table.c.name == name))
    return None if body is None else _decode(body)


def read_checkpoints(database: Database, prefix: str) -> Iterator[tuple[str, Any]]:
    """Blocking. The rest of each name that begins so, in order, with its values."""
    table = tables.checkpoints
    query = select(table).where(func.substr(table.c.name, 1, len(prefix)) == prefix).order_by(table.c.name)
    return ((row.name.removeprefix(prefix), _decode(row.body)) for row in database.stream(query))


def replace_checkpoint(connection: Connection, name: str, values: Mapping[str, Any]) -> None:
    """Whoever holds it loses it."""
    table = tables.checkpoints
    connection.execute(update(table).where(table.c.name == name).values(holder="", body=_encode(values)))


def _encode(values: Mapping[str, Any]) -> bytes:
    return zlib.compress(pack(values), 1)


def _decode(body: bytes) -> Any:
    try:
        return unpack(zlib.decompress(body))[0]
    except zlib.error as error:
        raise StoredDataError(f"a publisher's checkpoint is damaged: {error}") from None
