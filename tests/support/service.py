"""The whole service in the test's own loop, on a virtual clock, with real Redis and real sockets."""

import asyncio
import json
from contextlib import asynccontextmanager, suppress
from functools import partial

import aiohttp
from websockets.asyncio.client import connect

from indexbeat.cli.deployment import Deployment
from indexbeat.cli.serving.closer_process import run_closer
from indexbeat.cli.serving.roles import Roles
from indexbeat.model.times import parse_time
from indexbeat.runtime.clock import VirtualClock
from indexbeat.runtime.listening import listen, service_url


async def until(condition, timeout_s=60):
    """For sockets and threads, which the virtual clock does not drive. Returns the first true value."""
    async with asyncio.timeout(timeout_s):
        while True:
            value = condition()
            if value := await value if asyncio.iscoroutine(value) else value:
                return value
            await asyncio.sleep(0.002)


class Running:
    def __init__(self, roles, url, http, task):
        self.roles, self.url, self.http, self._task = roles, url, http, task
        self.context, self.clock = roles.context, roles.context.clock

    async def advance_to(self, time):
        """On return every level and close due by then is committed, and has reached the publishers."""
        advancing = asyncio.ensure_future(self._advance(parse_time(time) if isinstance(time, str) else time))
        try:
            await asyncio.wait([advancing, self._task], return_when=asyncio.FIRST_COMPLETED)
        finally:
            advancing.cancel()
        if self._task.done():
            self._task.result()
        advancing.result()

    async def settle(self):
        """Let the roles see an edit of the book or the ledger, with no time passing."""
        await self.advance_to(self.clock.now_ns())

    async def get(self, path, **arguments):
        async with self.http.get(path, **arguments) as response:
            assert response.status == 200, await response.text()
            return await response.json()

    async def post(self, path, body, **arguments):
        async with self.http.post(path, json=body, **arguments) as response:
            assert response.status < 300, await response.text()
            return await response.json()

    async def trade(self, **prices):
        """Prices as of now. Send them between grid times: a time already calculated is sealed."""
        answer = await self.post(
            "/v1/ticks", [{"symbol": name, "price": price} for name, price in prices.items()]
        )
        assert answer["refused"] == []

    async def level(self, index="TWO"):
        return await self.get(f"/v1/levels/{index}")

    async def alerts(self):
        await self.settle()
        return self.context.alerts.open()

    @asynccontextmanager
    async def websocket(self, subscribe=None, **arguments):
        """`subscribe` is the first request's fields; its confirmation is read here."""
        async with connect(f"ws{self.url[4:]}/v1/stream", **arguments) as socket:
            if subscribe:
                await socket.send(json.dumps({"op": "subscribe", **subscribe}))
                assert (await receive(socket))["type"] == "subscribed"
            yield socket

    async def _advance(self, time_ns):
        await self.clock.advance_to(time_ns)
        await self.context.catalogue.refresh()
        if dispatcher := self.roles.dispatcher:
            state = await self.context.store.levels.state()
            await until(lambda: dispatcher.epoch == state.epoch and dispatcher.position >= state.last)


async def receive(socket):
    """The next message that is no heartbeat."""
    async with asyncio.timeout(60):
        while (message := json.loads(await socket.recv()))["type"] == "heartbeat":
            pass
    return message


@asynccontextmanager
async def running(book, redis_url, at, *, port=0, relays_closes=True, **flags):
    """Started at a time, and caught up. `flags` are `serve`'s: `ledger`, `state`, `roles`, `shard`."""
    deployment = Deployment.of(book, redis=redis_url, **flags)
    clock = VirtualClock(parse_time(at) if isinstance(at, str) else at)
    with listen("127.0.0.1", port) as listener, deployment.ledger() as ledger:
        context, url = deployment.context(clock, ledger), service_url(listener)
        roles = Roles(
            context, listener, partial(run_closer, context, relays_closes), deployment.settings.feeds
        )
        task = asyncio.create_task(roles.run())
        try:
            await roles.started.wait()
            async with aiohttp.ClientSession(url) as http:
                service = Running(roles, url, http, task)
                await service.settle()
                yield service
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
            await context.store.close()
