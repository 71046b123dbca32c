"""One process's roles, wired together."""

import asyncio
import logging
import socket
from collections.abc import Callable, Coroutine, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from indexbeat.audit.range_keeper import RangeKeeper
from indexbeat.cli.serving.calculator_process import CalculatorProcess
from indexbeat.cli.serving.failures import first_failure
from indexbeat.cli.serving.role_names import parse_roles
from indexbeat.errors import IndexbeatError
from indexbeat.intraday.adapters import Feed, FeedContext, Publisher, PublisherContext, find_adapter
from indexbeat.intraday.calculator import Calculator
from indexbeat.intraday.intake import Intake
from indexbeat.intraday.shard import Shard
from indexbeat.model.alert import Alert
from indexbeat.runtime.access import Keys
from indexbeat.runtime.context import Context
from indexbeat.runtime.dispatch.dispatcher import LevelDispatcher
from indexbeat.runtime.health import Health
from indexbeat.runtime.monitor import serve_monitor
from indexbeat.store.errors import StoreUnavailable

_log = logging.getLogger(__name__)
Job = Callable[[], Coroutine[Any, Any, None]]


@dataclass(frozen=True, slots=True)
class _Task:
    run: Job
    holds_clock: bool = False


class Roles:
    """`closer` is the closer's job, in this process or watching over another. `feeds` are settings tables."""

    def __init__(
        self,
        context: Context,
        listener: socket.socket,
        closer: Job,
        feeds: Mapping[str, Mapping[str, Any]],
        calculator: CalculatorProcess | None = None,
    ) -> None:
        self.context, roles = context, parse_roles(context.settings.roles)
        self.keys, self.intake = Keys(context.ledger), Intake(context)
        self.dispatcher = LevelDispatcher(context) if "publisher" in roles else None
        self.health = Health(context, self.dispatcher)
        self.keys.load()
        self.keys.check_listening(context.settings.host)
        write_trail = partial(self.keys.trail.run, context.settings.retention.audit_days, context.alerts)
        self._tasks = [
            _Task(self.health.run),
            _Task(self.health.watch_eviction),
            _Task(self.keys.run),
            _Task(write_trail),
        ]
        if roles & {"feed", "publisher"}:
            self._tasks.append(_Task(self.intake.run))
        self._calculator: Calculator | CalculatorProcess | None = None
        if "calculator" in roles:
            self._calculator = calculator or Calculator(context, Shard.parse(context.settings.shard))
            self.health.checks.append(self._calculator.not_ready)
            self._tasks.append(_Task(self._calculator.run, holds_clock=True))
            # On a restart the baskets are in Redis, and reading the book would slow their loading.
            closer = partial(_after, self._calculator.has_looked, closer)
        if "closer" in roles:
            self._tasks.append(_Task(closer, holds_clock=True))
        for name, table in feeds.items() if "feed" in roles else ():
            self._add_feed(name, table)
        if self.dispatcher:
            self._add_publishers(self.dispatcher, listener)
        else:
            self._tasks.append(_Task(lambda: serve_monitor(listener, self.health, self.keys)))
        self.started = asyncio.Event()

    async def run(self) -> None:
        """Until cancelled, or until a role fails."""
        try:
            async with asyncio.TaskGroup() as group:
                for task in self._tasks:
                    running = group.create_task(task.run())
                    if task.holds_clock:
                        self.context.clock.join(running)
                self.started.set()
        except BaseExceptionGroup as failures:
            raise first_failure(failures) from None

    async def put_away(self) -> None:
        """After `run` has ended: what the roles hold goes to Redis, if it is there."""
        await self.keys.trail.put_away()
        with suppress(StoreUnavailable):
            await self.intake.flush()
            if self._calculator:
                await self._calculator.save_last_prices()

    def _add_feed(self, name: str, table: Mapping[str, Any]) -> None:
        create, options = find_adapter("feeds", name, table)
        feed: Feed = create(FeedContext(name, options, self.context, self.intake))

        async def run() -> None:
            await self.intake.ready()
            self.intake.register(name)
            try:
                await feed.run()
                _log.info("feed %s has ended", name)
            except Exception as error:  # a feed is someone else's code, and the levels go on without it
                if not isinstance(error, IndexbeatError):
                    _log.exception("feed %s crashed", name)
                self.context.alerts.replace(f"feed {name}", [Alert("feed_stopped", name, str(error))])

        self._tasks.append(_Task(run, holds_clock=getattr(feed, "follows_clock", False)))

    def _add_publishers(self, dispatcher: LevelDispatcher, listener: socket.socket) -> None:
        self.range_keeper = RangeKeeper(self.context, dispatcher)
        self._tasks += [_Task(dispatcher.run), _Task(self.range_keeper.run)]
        for name, table in {"web": {}, **self.context.settings.publishers}.items():
            create, options = find_adapter("publishers", name, table)
            publisher: Publisher = create(
                PublisherContext(
                    name, options, self.context, dispatcher, self.keys, self.intake, self.health, listener
                )
            )
            self._tasks.append(_Task(publisher.run))


async def _after(event: asyncio.Event, job: Job) -> None:
    await event.wait()
    await job()
