"""The service, as something that can be stopped, killed, starved and restored."""

import asyncio
import json
import sqlite3
from contextlib import AsyncExitStack, ExitStack, closing
from functools import partial
from unittest.mock import patch

from indexbeat.model.times import SECOND, parse_time
from indexbeat.store.ledger.ledger import Ledger
from indexbeat.store.redis.level_stream import LevelStream
from tests.month.market import INDICES
from tests.support.commands import indexbeat
from tests.support.service import receive, running, until


async def _in_turn(function, *arguments, **options):
    """Handing work to threads costs a quarter of a month's time, and no seed decides their order."""
    await asyncio.sleep(0)
    return function(*arguments, **options)


class Plant:
    def __init__(self, folder, redis_url, witness, at):
        self.book, self._backup = folder / "book", folder / "backup.sqlite"
        self._ledger = self.book / ".state" / "ledger.sqlite"
        self._redis_url, self._witness = redis_url, witness
        self.now_ns, self.service = parse_time(at), None
        self._stack, self._last_breath = AsyncExitStack(), None

    def patches(self):
        """The closer and the calculator wake only when the clock moves, so a seed is quick and repeatable."""
        stack = ExitStack()
        stack.enter_context(patch("indexbeat.eod.closing.book_watch._SETTLE_S", 0))
        stack.enter_context(patch("indexbeat.eod.closing.closer._POLL_S", 60))
        stack.enter_context(patch("indexbeat.intraday.calculator._POLL_S", 60))
        # No other program writes the book, and looking through every process is slow.
        stack.enter_context(patch("indexbeat.eod.closing.book_watch.is_open_for_writing", lambda _: False))
        stack.enter_context(patch("asyncio.to_thread", _in_turn))
        stack.enter_context(patch.object(LevelStream, "announce", self._tapped_announce()))
        return stack

    def _tapped_announce(self):
        """A subscriber cannot tell whether an alert came just before a close or just after. This can."""
        announce = LevelStream.announce

        async def tapped(stream, marks, now_ns, closes, notices):
            if closes and self._last_breath:
                self._last_breath.set()
                await asyncio.Future()
            self._witness.going_out(closes)
            return await announce(stream, marks, now_ns, closes, notices)

        return tapped

    async def start(self):
        self.service = await self._stack.enter_async_context(running(self.book, self._redis_url, self.now_ns))
        self._socket = await self._stack.enter_async_context(self.service.websocket({"indices": ["*"]}))

    async def stop(self):
        self.service = None
        await self._stack.aclose()

    async def advance_to(self, time):
        self.now_ns = max(self.now_ns, parse_time(time) if isinstance(time, str) else time)
        if self.service:
            await self.service.advance_to(self.now_ns)

    async def alerts(self):
        await self.service.settle()
        await self._let_the_guard_report()
        return self.service.context.alerts.open()

    async def trade(self, ticks):
        await self.service.post("/v1/ticks", ticks)
        await self._let_the_guard_report()

    async def _let_the_guard_report(self):
        """It keeps real time, in which a whole day here may pass."""
        await self.service.roles.intake.sync()

    async def catch_up(self):
        if self.service and self.service.clock.now_ns() < self.now_ns:
            await self.service.advance_to(self.now_ns)

    async def pass_seconds(self, seconds):
        await self.advance_to(self.now_ns + seconds * SECOND)

    async def kill_before_publishing(self, seconds):
        """Between a close's transaction and its publication, if one comes within that time."""
        self._last_breath = asyncio.Event()
        tasks = [asyncio.create_task(one) for one in (self.pass_seconds(seconds), self._last_breath.wait())]
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            task.cancel()
        await self.stop()
        self._last_breath = None

    async def lose_ledger(self, seconds):
        ledger = self.service.context.ledger
        database, ledger.database = ledger.database, Ledger(f"sqlite:///{self.book}/away/ledger").database
        try:
            await self.pass_seconds(seconds)
        finally:
            ledger.database = database
        await self.pass_seconds(3)
        # The archiver keeps real time.
        await until(lambda: all(one.kind != "archive_failed" for one in self.service.context.alerts.open()))

    def back_up(self):
        with closing(sqlite3.connect(self._ledger)) as live, closing(sqlite3.connect(self._backup)) as copy:
            live.backup(copy)

    def restore(self):
        for path in self._ledger.parent.glob("ledger.sqlite*"):
            path.unlink()
        self._ledger.write_bytes(self._backup.read_bytes())

    async def run(self, *words):
        with patch("time.time_ns", lambda: self.now_ns):
            command = partial(indexbeat, *words, "--redis", self._redis_url)
            return await asyncio.get_running_loop().run_in_executor(None, command)

    async def streamed_closes(self):
        """Since the last call. The answer to a bad request marks the end of what was waiting."""
        await self._socket.send(json.dumps({"op": "mark"}))
        levels = []
        while (message := await receive(self._socket)).get("code") != "bad_request":
            levels += message.get("levels", ())
        return [level for level in levels if level["status"] == "closed"]

    async def served_closes(self, query=""):
        pages = [await self.service.get(f"/v1/levels/{index}/closes{query}") for index in INDICES]
        return [
            {"index": index, **one}
            for index, page in zip(INDICES, pages, strict=True)
            for one in page["levels"]
        ]
