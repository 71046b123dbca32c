"""The calculator role: at each calculation time, cut off the ticks, calculate, and commit."""

import asyncio
import logging
import time
from collections.abc import Callable
from enum import StrEnum
from functools import partial

from indexbeat.intraday.engine import Engine, regroup
from indexbeat.intraday.frozen_days import FrozenDays
from indexbeat.intraday.prices.follower import LastPricesFollower
from indexbeat.intraday.shard import Shard
from indexbeat.model.alert import Alert
from indexbeat.model.levels import LATEST_NS
from indexbeat.model.ticks import Ticks
from indexbeat.model.times import MILLISECOND, NEVER, time_text
from indexbeat.runtime.clock import Turn
from indexbeat.runtime.context import Context
from indexbeat.runtime.metrics import Metrics
from indexbeat.runtime.retrying import Outage
from indexbeat.store.codecs.documents import FROZEN
from indexbeat.store.errors import StoreUnavailable

NO_BASKETS = "the calculator has no baskets yet"
_POLL_S = 0.25
_RETRY_NS = 100 * MILLISECOND
_CHECKPOINT_BYTES = 16 << 20
_log = logging.getLogger(__name__)


class CalculatorMeasure(StrEnum):
    SECONDS = "seconds"
    WON = "won"
    MISSED = "missed"


def count(metrics: Metrics, measure: CalculatorMeasure, value: float) -> None:
    match measure:
        case CalculatorMeasure.SECONDS:
            metrics.calculation.observe(value)
        case CalculatorMeasure.WON:
            metrics.commits.labels(str(bool(value)).lower()).inc()
        case CalculatorMeasure.MISSED:
            metrics.missed_ticks.inc(value)


class Calculator:
    def __init__(
        self,
        context: Context,
        shard: Shard,
        measured: Callable[[CalculatorMeasure, float], None] | None = None,
    ) -> None:
        """What it measures goes to this process's metrics, unless it goes to `measured`."""
        self._measured = measured or partial(count, context.metrics)
        self._context, self._shard = context, shard
        self._engine = Engine(lambda exchange, day: context.catalogue.outlook.session(exchange, day))
        self._follower = LastPricesFollower(context.store.ticks)
        self._frozen = FrozenDays(context.store.reference_store, context.catalogue, shard)
        self._document: str | None = None
        self._done_ns = context.clock.now_ns() - 1  # no time at or before this will be calculated
        self._checkpoint_bytes = min(
            _CHECKPOINT_BYTES, int(context.settings.retention.ticks_mb * (1 << 20)) // 4
        )
        self._outage = Outage(_log, "calculation")
        self.has_looked = asyncio.Event()  # it has loaded what Redis held at the start, if anything

    async def run(self) -> None:
        """Baskets load in a task of their own, so that the old ones are calculated meanwhile."""
        async with asyncio.TaskGroup() as tasks:
            self._context.clock.join(tasks.create_task(self._keep_loaded()))
            await self._keep_calculating()

    async def save_last_prices(self) -> None:
        """After a stop, so that the next start has no ticks to go through."""
        if self._follower.epoch and not self._follower.holds_lost_ticks:
            await self._follower.save_checkpoint()

    def not_ready(self) -> str | None:
        return self._outage.cause or (None if self._document else NO_BASKETS)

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
        document = context.catalogue.names.get(FROZEN)
        has_ended = any(one.grid.close_ns < self._done_ns for one in self._engine.groups.values())
        if document is None or (document == self._document and not has_ended):
            return
        # Those that have ended go first, to make room.
        self._engine.use(
            {key: one for key, one in self._engine.groups.items() if one.grid.close_ns > self._done_ns}
        )
        days = await self._frozen.load(document, self._done_ns)
        groups = dict(self._engine.groups)
        steps = regroup(days, groups)
        while await asyncio.to_thread(next, steps, False) is None:
            published = [] if self._document else (await context.store.levels.latest(with_closes=False))[2]
            self._engine.use(dict(groups))
            self._engine.restore([batch for entry in published for batch in entry.batches])
        self._document = document
        _log.info("baskets loaded", extra={"families": len(days), "shard": str(self._shard)})
        context.clock.nudge()

    async def _keep_calculating(self) -> None:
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
            await self._calculate(time_ns)
        if not due:
            # Reading ahead leaves little to do when a time is due. It stops short of that time.
            await follower.catch_up(now_ns // MILLISECOND - 1)
        if follower.bytes_since_checkpoint > self._checkpoint_bytes:
            await follower.save_checkpoint()

    async def _give_back_ticks(self, now_ns: int) -> None:
        follower = self._follower
        await follower.catch_up(now_ns // MILLISECOND - 1)
        if len(snapshot := follower.last_prices.snapshot()):
            await self._context.store.ticks.add(snapshot, now_ns)
        follower.holds_lost_ticks = False

    async def _calculate(self, time_ns: int) -> None:
        context, follower, time_ms = self._context, self._follower, time_ns // MILLISECOND
        await follower.catch_up(time_ms, cut_off=True)
        if follower.position.ms > time_ms or self._is_too_late(time_ns):
            return
        started_s = time.perf_counter()
        batches = self._engine.calculate(follower.last_prices, time_ns)
        self._measured(CalculatorMeasure.SECONDS, time.perf_counter() - started_s)
        faults = self._engine.faults().items()
        context.alerts.replace("calculator", [Alert("level_failed", index, fault) for index, fault in faults])
        if not (batches and await self._share_hits(time_ns)) or self._is_too_late(time_ns):
            return
        commit = await context.store.levels.commit(str(self._shard), time_ns, batches)
        self._measured(CalculatorMeasure.WON, commit.won)
        if (
            commit.won
            and commit.previous_ns
            and (missed := self._engine.calculations_between(commit.previous_ns, time_ns))
        ):
            self._measured(CalculatorMeasure.MISSED, missed)
            _log.warning("ticks were missed", extra={"missed": missed, "before": time_text(time_ns)})

    async def _share_hits(self, time_ns: int) -> bool:
        """A level that has hit a barrier goes out only once every later calculation will know of the hit."""
        if not (hits := self._engine.new_hits):
            return True
        position = await self._context.store.ticks.add(Ticks.of(hits), self._context.clock.now_ns())
        self._context.clock.nudge()
        return position.ms * MILLISECOND <= (self._engine.next_time(time_ns) or NEVER)

    def _is_too_late(self, time_ns: int) -> bool:
        return not 0 <= self._context.clock.now_ns() - time_ns <= LATEST_NS
