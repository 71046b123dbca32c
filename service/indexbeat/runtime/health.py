"""Whether this process can do its job, and the metrics that are worked out when asked for."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import date

from prometheus_client import generate_latest

from indexbeat.model.alert import Alert
from indexbeat.model.calendar import CalculationGrid, Calendar, Session
from indexbeat.model.family import Family
from indexbeat.model.levels import LATEST_NS, Status
from indexbeat.model.reference_data import ReferenceData
from indexbeat.model.times import ONE_DAY, SECOND, time_text, utc_day
from indexbeat.runtime.alerts import ANSWER_S
from indexbeat.runtime.context import Context
from indexbeat.runtime.dispatch.dispatcher import LevelDispatcher
from indexbeat.runtime.retrying import Outage
from indexbeat.runtime.slices import give_way, in_slices
from indexbeat.store.errors import StoreUnavailable

_POLL_S = 0.25
_EVICTION_POLL_S = 60
_POLLS_A_REPORT = 4
_COUNTED_AT_ONCE = 1000
_MISSED_BEFORE_UNREADY = 3
_log = logging.getLogger(__name__)


class _NearCalendar(Calendar):
    def __init__(self, outlook: ReferenceData, name: str) -> None:
        self._outlook, self.name = outlook, name

    def session(self, day: date) -> Session | None:
        return self._outlook.session(self.name, day)


class Health:
    def __init__(self, context: Context, dispatcher: LevelDispatcher | None) -> None:
        self._context, self._dispatcher = context, dispatcher
        self.checks: list[Callable[[], str | None]] = []  # each gives the reason for not being ready
        self._ready_since_ns: int | None = None
        self._timetables: tuple[object, date, list[Family]] = (None, date.min, [])

    async def run(self) -> None:
        """Keeps the catalogue current and this process's report alive."""
        context, outage = self._context, Outage(_log, "reading the catalogue")
        while True:
            try:
                await context.alerts.share()
                for _ in range(_POLLS_A_REPORT):
                    await context.catalogue.refresh()
                    await asyncio.sleep(_POLL_S)
                outage.ended()
            except StoreUnavailable as error:
                outage.failed(error)
                await asyncio.sleep(_POLL_S)

    async def watch_eviction(self) -> None:
        """An administrator or a failover can change Redis's policy at any time."""
        context = self._context
        while True:
            with suppress(StoreUnavailable):  # `run` reports that
                risk = await context.store.connection.eviction_risk()
                context.alerts.replace("eviction", [Alert("redis_evicts", "Redis", risk)] if risk else [])
            await asyncio.sleep(_EVICTION_POLL_S)

    async def not_ready(self) -> str | None:
        context, dispatcher = self._context, self._dispatcher
        try:
            async with asyncio.timeout(ANSWER_S):
                state = await context.store.levels.state()
        except (StoreUnavailable, TimeoutError) as error:
            context.metrics.redis_up.set(0)
            return str(error) or "Redis does not answer"
        context.metrics.redis_up.set(1)
        if not context.catalogue.loaded.is_set():
            return "the closer has not published the book yet"
        if reason := next(filter(None, (check() for check in self.checks)), None):
            return reason
        if (
            dispatcher
            and self._ready_since_ns is None
            and (dispatcher.epoch, dispatcher.position) < (state.epoch, state.last)
        ):
            return "the last levels are being loaded"
        self._ready_since_ns = self._ready_since_ns or context.clock.now_ns()
        return self._overdue(max(dispatcher.last.calculated_ns, self._ready_since_ns)) if dispatcher else None

    async def metrics_page(self, only: Collection[str] | None = None) -> bytes:
        context, metrics = self._context, self._context.metrics
        metrics.ready.set(await self.not_ready() is None)
        metrics.markets_open.set(bool(self._grids_in_hours()))
        reports = await context.alerts.reports() or []
        metrics.closer_up.set(any("closer" in report for report in reports))
        counts: Counter[str] = Counter()
        for report in reports:
            counts |= Counter(report["alert_counts"])  # the most, since doubled roles say the same
        metrics.alerts.clear()
        for kind, count in counts.items():
            metrics.alerts.labels(kind).set(count)
        if self._dispatcher:
            await give_way()
            last, statuses = self._dispatcher.last, Counter[str]()
            indices = list(last.indices())
            async for at in in_slices(range(0, len(indices), _COUNTED_AT_ONCE)):
                statuses += last.statuses(indices[at : at + _COUNTED_AT_ONCE])
            for status in map(str, Status):
                metrics.levels.labels(status).set(statuses[status])
        await give_way()
        return generate_latest(
            metrics.registry if only is None else metrics.registry.restricted_registry(only)
        )

    def _overdue(self, since_ns: int) -> str | None:
        now_ns = self._context.clock.now_ns()
        if since_ns > now_ns + LATEST_NS:
            return f"this clock is behind the level published at {time_text(since_ns)}"
        for grid in self._grids_in_hours():
            if now_ns - max(since_ns, grid.open_ns) > _MISSED_BEFORE_UNREADY * grid.interval_ns + 2 * SECOND:
                return f"no level has been calculated since {time_text(since_ns)}"
        return None

    def _grids_in_hours(self) -> list[CalculationGrid]:
        catalogue, now_ns = self._context.catalogue, self._context.clock.now_ns()
        today = utc_day(now_ns)
        if self._timetables[0] is not catalogue.definitions or self._timetables[1] != today:
            families = sorted(
                catalogue.definitions.families.values(), key=lambda one: one.start_date, reverse=True
            )
            distinct = {
                (one.timetable, one.interval_ns): one for one in families if one.indices_on(today + ONE_DAY)
            }
            self._timetables = (catalogue.definitions, today, list(distinct.values()))
        grids = [
            family.grid(calendar, day)
            for family in self._timetables[2]
            for calendar in [_NearCalendar(catalogue.outlook, family.calendar)]
            for day in (today - ONE_DAY, today, today + ONE_DAY)
            if day > family.start_date and calendar.is_open(day)
        ]
        return [grid for grid in grids if grid.open_ns <= now_ns <= grid.close_ns]
