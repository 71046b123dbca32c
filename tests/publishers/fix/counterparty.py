"""A plain FIX client on a real socket, and a service for it to talk to."""

import asyncio
import time
from collections import deque
from contextlib import asynccontextmanager
from functools import partial
from unittest.mock import patch

from benchmarks.processes import free_port
from indexbeat.model.times import parse_time
from indexbeat.runtime.access import Role
from indexbeat_publishers.fix.acceptor import Acceptor
from tests.publishers.fix.messages import message, replies
from tests.support.books import FAMILY, write_book
from tests.support.service import running

IDENTIFIED = f"""{FAMILY}isin = "DE000SL0ABC8"
ric = ".TWO"
bloomberg = "TWOX Index"

[[index]]
id = "TWOG"
currency = "USD"
return = "gross"
"""


class Counterparty:
    def __init__(self, reader, writer, sender, number, now_ns):
        self._now_ns, self.bytes_received = now_ns, 0
        self.reader, self.writer, self.sender, self.number = reader, writer, sender, number
        self._replies, self._rest = deque(), b""

    def send(self, kind, fields=""):
        self.writer.write(message(kind, self.number, self._now_ns(), fields, self.sender))
        self.number += 1

    async def receive(self):
        """None once the acceptor has closed the connection."""
        async with asyncio.timeout(60):
            while not self._replies:
                if not (data := await self.reader.read(1 << 16)):
                    return None
                self.bytes_received += len(data)
                found, self._rest = replies(self._rest + data)
                self._replies += found
        return self._replies.popleft()

    async def ask(self, kind, fields=""):
        self.send(kind, fields)
        return await self.receive()

    async def log_on(self, key=None, fields=""):
        return await self.ask("A", f"98=0|108=300|{fields}" + (f"554={key}|" if key else ""))

    async def log_out(self):
        assert (await self.ask("5"))[35] == "5"
        assert await self.receive() is None

    async def request(self, *symbols, name="r", action=1, types="3", update=1):
        return await self.ask("V", request(*symbols, name=name, action=action, types=types, update=update))

    async def is_owed_nothing(self):
        """A refusal is queued behind whatever is owed."""
        return (await self.request("none", name="probe"))[262] == "probe"


class WallClock:
    """What the acceptor and its counterparties take for real time. It stands still between moves."""

    def __init__(self, text):
        self.set(text)

    def set(self, text):
        self._now_ns = parse_time(text)

    def __call__(self):
        return self._now_ns


def request(*symbols, name="r", action=1, types="3", update=1):
    entry_types = "".join(f"269={one}|" for one in types)
    instruments = "".join(f"55={symbol}|" for symbol in symbols)
    head = f"262={name}|263={action}|264=0|265={update}|"
    return f"{head}267={len(types)}|{entry_types}146={len(symbols)}|{instruments}"


@asynccontextmanager
async def serving(
    folder, redis_url, at="2026-03-03T14:30:01Z", options="", family=IDENTIFIED, wall=time.time_ns, **flags
):
    """The service, with `fix_port`, `connect` and `create_key` added."""
    port, writers = free_port(), []
    write_book(folder, {"two": family}, f"[publishers.fix]\nport = {port}\n{options}")

    async def connect(sender="DESK", number=1, **arguments):
        reader, writer = await asyncio.open_connection("127.0.0.1", port, **arguments)
        writers.append(writer)
        return Counterparty(reader, writer, sender, number, wall)

    async def create_key(name, roles=(Role.READ,), indices=None):
        key = service.roles.keys.create(name, roles, indices, 0, "test")
        await service.roles.keys.refresh()
        return key

    try:
        with patch("indexbeat_publishers.fix.Acceptor", partial(Acceptor, now_ns=wall)):
            async with running(folder, redis_url, at, **flags) as service:
                service.fix_port, service.connect, service.create_key = port, connect, create_key
                yield service
    finally:
        for writer in writers:
            writer.transport.abort()
