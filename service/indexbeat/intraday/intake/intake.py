"""Where every feed of a process hands in its ticks."""

import asyncio
import logging
from collections.abc import Mapping, Set
from datetime import date
from itertools import islice
from typing import Any

from indexbeat.book.settings.file import SETTINGS_FILE
from indexbeat.book.settings.guard import DEFAULT_PRIORITY
from indexbeat.errors import IndexbeatError
from indexbeat.intraday.guard.guard import Guard
from indexbeat.intraday.guard.holds import Hold
from indexbeat.intraday.guard.refusals import Refusal, Refusals
from indexbeat.intraday.guard.rows import RawTicks, Row, packed
from indexbeat.intraday.guard.screen import Screen
from indexbeat.intraday.guard.symbols import UNKNOWN
from indexbeat.intraday.intake.conflation import Conflation
from indexbeat.intraday.intake.delays import SymbolDelays
from indexbeat.intraday.intake.feed_stats import FeedStats
from indexbeat.intraday.intake.lag import FeedLag
from indexbeat.intraday.intake.latest import WrittenTicks
from indexbeat.intraday.intake.shared_holds import SharedHolds
from indexbeat.intraday.intake.tick_log import TickLog
from indexbeat.intraday.intake.uncovered import UncoveredMembers
from indexbeat.model.alert import Alert
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.model.ticks import TickKind, Ticks
from indexbeat.model.times import SECOND, utc_day
from indexbeat.runtime.alerts import MOST_LISTED
from indexbeat.runtime.context import Context
from indexbeat.runtime.retrying import Outage, until_stored
from indexbeat.store.errors import StoreUnavailable

FLUSH_S = 0.05
HTTP_FEED = "http"
MOST_REFUSALS_A_REASON = 100
_FLUSHES_A_SYNC = 5
_DAYS_GIVEN_BACK = 2
_log = logging.getLogger(__name__)


class Intake:
    def __init__(self, context: Context) -> None:
        self._context, settings = context, context.settings
        self._priorities = {name: feed_priority(name, table) for name, table in settings.feeds.items()}
        self._priorities.setdefault(HTTP_FEED, settings.guard.http_priority)
        self.guard = Guard(settings.guard, Screen(), [DEFAULT_PRIORITY, *self._priorities.values()])
        self.holds = SharedHolds(self.guard, context.store.control)
        self._waiting, self._latest, self._stream = Conflation(), WrittenTicks(), TickLog(context.store.ticks)
        self._using: tuple[object, object, object] = (None, None, None)
        self._streaming = asyncio.Lock()
        self._stats: dict[str, FeedStats] = {}
        self._delays = SymbolDelays(self.guard.symbols)
        self._uncovered = UncoveredMembers(self.guard, context.catalogue, settings.guard.uncovered_after)
        self._has_synced = False

    def register(self, feed: str) -> FeedStats:
        """A feed's age runs from here until its first tick."""
        if feed not in self._stats:
            context, priority = self._context, self._priorities.get(feed, DEFAULT_PRIORITY)
            lag = FeedLag(context.settings.guard, self.guard.symbols)
            self._stats[feed] = FeedStats(feed, priority, context.clock, context.metrics, lag)
            if feed == HTTP_FEED:
                self._stats[feed].delay_s = context.settings.guard.http_delay
            else:
                self._uncovered.watch(feed, context.clock.now_ns())
        return self._stats[feed]

    def cover(self, feed: str, ids: Set[str]) -> None:
        """What a feed is subscribed to. If it is delayed, so are those that no other feed prices."""
        self.follow_catalogue()
        self._uncovered.cover(feed, ids)
        if delay_s := self.register(feed).delay_s:
            slots, references = self.guard.symbols.slots(sorted(ids)), self.guard.references
            slots, held_back_ns = slots[slots != UNKNOWN], self._context.clock.now_ns() - delay_s * SECOND
            references.fit()
            self._delays.note(slots[references.times_ns[slots] <= held_back_ns], delay_s)

    async def ready(self) -> None:
        """Returns once the guard has the book, and the prices and holds from before this process began."""
        await self._context.catalogue.loaded.wait()
        if not self._has_synced:
            await until_stored(self.sync)

    def take(self, feed: str, raw: RawTicks) -> list[Refusal]:
        """Never waits. The accepted ticks reach Redis with the next flush.

        Every refusal is counted; at most `MOST_REFUSALS_A_REASON` for each reason are returned.
        """
        return self.submit(feed, raw).listed(MOST_REFUSALS_A_REASON)

    def submit(self, feed: str, raw: RawTicks) -> Refusals:
        """`take`, for a caller that chooses which refusals to put into words."""
        self.follow_catalogue()
        stats, now_ns = self.register(feed), self._context.clock.now_ns()
        self._confirm_jumps(now_ns)
        rows, refusals = self.guard.check(raw, now_ns, stats.priority)
        self._waiting.add(rows)
        if raw.kind is TickKind.TRADE:
            stats.lag.note(self.guard.screen.readable, now_ns, stats.delay_s)
            self._delays.note(rows["slot"], stats.delay_s)
        refused = refusals.counts()
        stats.count(len(raw.symbols) - refused.total(), refused)
        return refusals

    async def impose(self, row: Row, pin: Hold | None = None) -> None:
        """A tick that counts on an operator's word, and ends its symbol's hold in every process."""
        self._waiting.add(packed([self.guard.quarantine.overrule(row, pin)]))
        await self.flush()
        await self.holds.announce(self.guard.symbols.names[row.slot], pin)

    async def flush(self) -> None:
        """If Redis is away this raises `StoreUnavailable`, and the ticks are kept for the next try."""
        async with self._streaming:
            now_ns = self._context.clock.now_ns()
            self._confirm_jumps(now_ns)
            rows, delayed = self._waiting.take(now_ns), self._delays.take()
            if len(rows) or delayed:
                ticks = self.guard.screen.ticks(rows)
                if delayed:  # in one batch, so that no level has the price without its mark
                    ticks = Ticks.joined([ticks, self._delays.ticks(delayed, now_ns)])
                try:
                    await self._stream.write(ticks, now_ns)
                except BaseException:
                    self._delays.give_back(delayed)
                    self._waiting.give_back(rows)
                    self._stream.has_lost_ticks = True
                    raise
                self._waiting.written(rows)
                self._latest.note(rows)

    async def sync(self) -> None:
        """Learn what other processes have accepted and operators have ordered, and mend what Redis lost."""
        async with self._streaming:
            self.follow_catalogue()
            await self.holds.fetch()  # first, so that the ticks which go with them are read too
            async for ticks in self._stream.others():
                self._latest.note(rows := self.guard.symbols.rows(ticks))
                self._waiting.add(self.guard.adopt(rows))
                self._delays.adopt(ticks)
            self._waiting.add(self.holds.obey())
            self._has_synced = True
            if self._stream.has_lost_ticks:
                await self._give_back()
            await self.holds.save()
        self.report()

    async def run(self) -> None:
        outage = Outage(_log, "writing ticks")
        await self.ready()
        while True:
            try:
                for _ in range(_FLUSHES_A_SYNC):
                    await asyncio.sleep(FLUSH_S)
                    await self.flush()
                await self.sync()
                outage.ended()
            except StoreUnavailable as error:
                outage.failed(error)
                self._stream.has_lost_ticks = True  # a restart or a failover drops the last writes
                self.report()

    def report(self) -> dict[str, Any]:
        """Bring this process's alerts and status up to date."""
        self.follow_catalogue()
        alerts, faults = self._context.alerts, self.guard.references.limit_faults
        bad_limits = [Alert("bad_limit", name, fault) for name, fault in islice(faults.items(), MOST_LISTED)]
        now_ns = self._context.clock.now_ns()
        alerts.replace("guard", [*self.holds.alerts(now_ns), *bad_limits])
        lags = ((feed, stats.lag.fault(now_ns)) for feed, stats in self._stats.items())
        alerts.replace("lag", [Alert("feed_lag", feed, fault) for feed, fault in lags if fault])
        alerts.replace("coverage", self._uncovered.alerts(now_ns, self._delays.of_all()))
        status = alerts.status["intake"] = {
            "name": self.holds.name,
            "feeds": [stats.as_json() for stats in self._stats.values()],
            "held": self.holds.listed(),
            "held_count": len(self.guard.quarantine),
        }
        return status

    def follow_catalogue(self) -> None:
        catalogue, guard = self._context.catalogue, self.guard
        instruments, outlook, references = now = (
            catalogue.instruments,
            catalogue.outlook,
            catalogue.references,
        )
        if instruments is self._using[0] and outlook is self._using[1] and references is self._using[2]:
            return
        guard.screen.use(instruments, outlook.currencies, outlook.session)
        if instruments is not self._using[0]:
            guard.references.use_instruments(instruments)
        guard.references.use_carried(self._carried, outlook.actions)
        self._using = now
        self.holds.drop_old(self._context.clock.now_ns())
        self._waiting.add(guard.review([hold.latest.slot for hold in guard.quarantine]))

    def _carried(self, day: date) -> MarketSnapshot | None:
        """While the closer is away, the last day that it published stands in."""
        references = self._context.catalogue.references
        return references.get(max((known for known in references if known <= day), default=day))

    def _confirm_jumps(self, now_ns: int) -> None:
        if (due_ns := self.guard.quarantine.next_due_ns()) is not None and due_ns <= now_ns:
            self._waiting.add(self.guard.due(now_ns))

    async def _give_back(self) -> None:
        now_ns = self._context.clock.now_ns()
        if len(rows := self._latest.since(utc_day(now_ns).toordinal() - _DAYS_GIVEN_BACK)):
            await self._stream.write(self.guard.screen.ticks(rows), now_ns)
        self.holds.save_again()
        self._delays.write_again()
        self._stream.has_lost_ticks = False


def feed_priority(feed: str, table: Mapping[str, Any]) -> int:
    priority = table.get("priority", DEFAULT_PRIORITY)
    if type(priority) is not int or priority < 0:
        raise IndexbeatError(
            f"{SETTINGS_FILE}, feeds.{feed}.priority: write a whole number from 0 up; the lowest goes first"
        )
    return priority
