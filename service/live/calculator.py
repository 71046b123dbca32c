"""The calculator role: at each grid time, seal the ticks, calculate, and commit."""

import asyncio
import logging
import time

from service.core.alert import Alert
from service.core.engine import Engine, build_panels
from service.core.times import MILLISECOND, NEVER, SECOND, time_text
from service.live.board_follower import BoardFollower
from service.live.clock import Turn
from service.live.context import Context
from service.live.frozen_days import FrozenDays
from service.live.retrying import Outage
from service.live.shard import Shard
from service.store.documents import FROZEN
from service.store.errors import StoreUnavailable

LATEST_NS = 5 * SECOND
"""A tick that is this late, or whose successor is due, is skipped."""
_POLL_S = 0.25
_RETRY_NS = 100 * MILLISECOND
_CHECKPOINT_BYTES = 16 << 20
_log = logging.getLogger(__name__)


class Calculator:
    def __init__(self, context: Context, shard: Shard) -> None:
        self._context, self._shard = context, shard
        self._engine = Engine(lambda exchange, day: context.catalogue.outlook.session(exchange, day))
        self._follower = BoardFollower(context.store.ticks)
        self._frozen = FrozenDays(context.store.shelf, context.catalogue, shard)
        self._document: str | None = None
        self._done_ns = context.clock.now_ns() - 1  # no tick at or before this will be calculated
        self._checkpoint_bytes = min(
            _CHECKPOINT_BYTES, int(context.settings.retention.ticks_mb * (1 << 20)) // 4
        )
        self._outage = Outage(_log, "calculation")
        self.has_looked = asyncio.Event()  # it has loaded what Redis held at the start, if anything

    async def run(self) -> None:
        """Baskets load in a task of their own, so that the old ones tick meanwhile."""
        async with asyncio.TaskGroup() as tasks:
            self._context.clock.join(tasks.create_task(self._keep_loaded()))
            await self._keep_ticking()

    async def save_board(self) -> None:
        """After a stop, so that the next start has no ticks to go through."""
        if self._follower.epoch and not self._follower.holds_lost_ticks:
            await self._follower.save_checkpoint()

    def not_ready(self) -> str | None:
        return self._outage.cause or (None if self._document else "the calculator has no baskets yet")

    async def _keep_loaded(self) -> None:
        context, outage = self._context, Outage(_log, "loading baskets")
        while True:
            try:
                await self._load()
                outage.ended()
            except StoreUnavailable as error:
                outage.failed(error)
            self.has_looked.set()
            await context.clock.sleep_until(NEVER, Turn.CALCULATOR, _POLL_S)

    async def _load(self) -> None:
        context = self._context
        await context.catalogue.refresh()
        if (document := context.catalogue.names.get(FROZEN)) is None or document == self._document:
            return
        running = self._engine.panels.items()  # those that have ended go first, to make room
        self._engine.use({key: panel for key, panel in running if panel.grid.close_ns > self._done_ns})
        days = await self._frozen.load(document, self._done_ns)
        panels = await asyncio.to_thread(build_panels, days, self._engine.panels)
        published = [] if self._document else (await context.store.levels.latest(with_closes=False))[2]
        self._engine.use(panels)
        self._engine.restore([block for entry in published for block in entry.blocks])
        self._document = document
        _log.info("baskets loaded", extra={"families": len(days), "shard": str(self._shard)})
        context.clock.nudge()

    async def _keep_ticking(self) -> None:
        clock = self._context.clock
        while True:
            try:
                await self._step()
                self._outage.ended()
                wake_ns = self._engine.next_time(self._done_ns) or NEVER
            except StoreUnavailable as error:
                self._outage.failed(error)
                wake_ns = clock.now_ns() + _RETRY_NS
                self._follower.holds_lost_ticks = True  # a restart or a failover drops the last writes
            await clock.sleep_until(wake_ns, Turn.CALCULATOR, _POLL_S)

    async def _step(self) -> None:
        now_ns, follower = self._context.clock.now_ns(), self._follower
        if follower.holds_lost_ticks:
            await self._give_back_ticks(now_ns)
        due = self._engine.latest_times(self._done_ns, now_ns)
        for time_ns in due:
            self._done_ns = time_ns
            await self._tick(time_ns)
        if not due:
            # Reading ahead leaves little to do at the tick. It stops short of any time still due.
            await follower.catch_up(now_ns // MILLISECOND - 1)
        if follower.bytes_since_checkpoint > self._checkpoint_bytes:
            await follower.save_checkpoint()

    async def _give_back_ticks(self, now_ns: int) -> None:
        follower = self._follower
        await follower.catch_up(now_ns // MILLISECOND - 1)
        if len(snapshot := follower.board.snapshot()):
            await self._context.store.ticks.add(snapshot, now_ns)
        follower.holds_lost_ticks = False

    async def _tick(self, time_ns: int) -> None:
        context, follower, time_ms = self._context, self._follower, time_ns // MILLISECOND
        await follower.catch_up(time_ms, seal=True)
        if follower.position.ms > time_ms or self._is_too_late(time_ns):
            return
        started_s = time.perf_counter()
        blocks = self._engine.calculate(follower.board, time_ns)
        context.metrics.calculation.observe(time.perf_counter() - started_s)
        faults = self._engine.faults().items()
        context.alerts.replace("calculator", [Alert("level_failed", index, fault) for index, fault in faults])
        if not blocks or self._is_too_late(time_ns):
            return
        commit = await context.store.levels.commit(str(self._shard), time_ns, blocks)
        context.metrics.commits.labels(str(commit.won).lower()).inc()
        if (
            commit.won
            and commit.previous_ns
            and (missed := self._engine.ticks_between(commit.previous_ns, time_ns))
        ):
            context.metrics.missed_ticks.inc(missed)
            _log.warning("ticks were missed", extra={"missed": missed, "before": time_text(time_ns)})

    def _is_too_late(self, time_ns: int) -> bool:
        return not 0 <= self._context.clock.now_ns() - time_ns <= LATEST_NS
