"""The closer role. It alone reads the book; the other roles learn of it through Redis."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from datetime import date

from indexbeat.eod.alerts import EodAlerts
from indexbeat.eod.checks.gaps import OvernightGaps
from indexbeat.eod.checks.holidays import carried_doubts
from indexbeat.eod.closing.book_watch import BookWatch
from indexbeat.eod.closing.inputs import SETTLE_NS
from indexbeat.eod.closing.job import ClosingJob
from indexbeat.eod.closing.progress import waits_report
from indexbeat.eod.closing.provisional import ProvisionalBaskets
from indexbeat.eod.closing.recording import PriceRecorder
from indexbeat.eod.closing.recovery import recover_closes
from indexbeat.eod.publishing.announcing import Announcer
from indexbeat.eod.publishing.reference_writer import ReferenceWriter
from indexbeat.eod.publishing.relaying import close_ticks, suspension_ticks
from indexbeat.eod.revising.reconciliation import Reconciliation
from indexbeat.eod.state import EodState, WriteConflict
from indexbeat.intraday.prices.follower import LastPricesFollower
from indexbeat.model.alert import Alert
from indexbeat.model.levels import Level
from indexbeat.model.ticks import Ticks
from indexbeat.model.times import DAY, MINUTE, NEVER, ONE_DAY, SECOND, fixing_time, midnight, utc_day
from indexbeat.runtime.clock import Turn
from indexbeat.runtime.context import Context
from indexbeat.runtime.retrying import Outage
from indexbeat.store.errors import LedgerUnavailable, StoredDataError, StoreUnavailable

_POLL_S = 0.5
_RETRY_NS = 2 * SECOND
_RECORD_EVERY_NS = 10 * SECOND
_FEED_OUTAGES = ("feed_down", "feed_stopped")
_log = logging.getLogger(__name__)


class Closer:
    """The closer's loop. With `relays_closes` off, as in a replay, a day's closes stay out of its levels."""

    def __init__(
        self,
        context: Context,
        watch: BookWatch,
        *,
        relays_closes: bool = True,
        through: date = date.max,
        carry: bool = False,
    ) -> None:
        self._context, self._watch, self._relays_closes = context, watch, relays_closes
        self._through = through
        self.eod = eod = EodState(context.ledger, watch.book)
        self.job = ClosingJob(eod, through, carry)
        self._recorder, self._provisional, self._alerts = (
            PriceRecorder(eod),
            ProvisionalBaskets(eod, self.job.check),
            EodAlerts(eod),
        )
        self._reconciliation, self._gaps = Reconciliation(eod), OvernightGaps(eod)
        self._reference_writer = ReferenceWriter(
            eod, context.store.reference_store, context.settings.simulated
        )
        self._announcer = Announcer(context.ledger, context.store)
        self._follower = LastPricesFollower(context.store.ticks)
        self._next_look_ns = self._next_record_ns = 0
        self._has_announced = self._has_recovered = False
        self._looked_at: object = None
        self._relayed_for: object = None
        self._waits: object = {}
        self.on_close: Callable[[list[Level]], None] = _log_close

    async def run(self, on_started: Callable[[], None]) -> None:
        """`on_started` is called after the first whole step."""
        context, outage, has_started = self._context, Outage(_log, "the closing job"), False
        while True:
            started_s = time.process_time()
            try:
                await self.step()
                outage.ended()
                if not has_started:
                    has_started = True
                    on_started()
                await asyncio.to_thread(self._watch.keep_copy)
                wake_ns = self._wake_ns()
            except (StoreUnavailable, LedgerUnavailable, StoredDataError) as error:
                if isinstance(error, StoredDataError) and not has_started:
                    raise
                outage.failed(error)
                self._recorder.listening_since_ns, self._has_recovered = NEVER, False
                if has_started:
                    await self._keep_references_written()
                wake_ns = context.clock.now_ns() + _RETRY_NS
            context.alerts.replace(
                "closer", [Alert("closer_failed", "closer", outage.cause)] if outage.cause else []
            )
            context.alerts.status["closer"] = {"families": len(self.eod.official), "waits": self._waits}
            # A large book is looked at less often, to leave the processor to the calculator.
            poll_s = min(max(_POLL_S, 10 * (time.process_time() - started_s)), 10 * _POLL_S)
            await context.clock.sleep_until(wake_ns, Turn.CLOSER, poll_s)

    async def step(self) -> None:
        """Do all that is due. It can be stopped anywhere, and run beside another closer."""
        context, eod = self._context, self.eod
        await asyncio.to_thread(self._read_book)
        if not self._has_recovered and await recover_closes(eod, context.store, context.clock.now_ns()):
            await self._announcer.announce(context.clock.now_ns(), eod.run)
            self._has_announced = True
        self._has_recovered = True
        await self._note_listening()
        while True:
            now_ns = context.clock.now_ns()
            await self._follower.catch_up()
            if self._is_time_to_record(now_ns):
                self._recorder.holds = await context.store.control.holds()
            try:
                if not await asyncio.to_thread(self._work, now_ns):
                    break
            except WriteConflict:
                continue
            if self._has_announced:  # a first start publishes only where it ends up
                await self._announcer.announce(now_ns, eod.run)
        await self._announcer.announce(now_ns, eod.run)
        self._has_announced = True
        if await self._write_references(now_ns):
            context.clock.nudge()
        await self._relay_closes(now_ns)
        context.alerts.replace("gaps", await asyncio.to_thread(self._gaps.alerts, self._follower.last_prices))
        broken = [Alert("book_broken", "book", self._watch.fault)] if self._watch.fault else []
        context.alerts.replace("book", broken)

    async def _note_listening(self) -> None:
        alerts, recorder = self._context.alerts, self._recorder
        reports = [alerts.status, *(await alerts.reports() or ())]
        kinds = {
            *(alert.kind for alert in alerts.open()),
            *(kind for one in reports for kind in one.get("alert_counts", ())),
        }
        is_listening = any("intake" in one for one in reports) and kinds.isdisjoint(_FEED_OUTAGES)
        if not is_listening or recorder.listening_since_ns == NEVER:
            recorder.listening_since_ns = self._context.clock.now_ns()

    async def _keep_references_written(self) -> None:
        """If Redis is emptied while the ledger is away, it still gets the baskets that we know."""
        with suppress(StoreUnavailable, LedgerUnavailable, StoredDataError):
            await self._follower.catch_up()
            await self._write_references(self._context.clock.now_ns())

    async def _write_references(self, now_ns: int) -> bool:
        """Suspensions and hits go first, so that no calculator has a basket without them."""
        eod, last_prices = self.eod, self._follower.last_prices
        orders = [*suspension_ticks(eod, last_prices, now_ns), *eod.barriers.unknown_to(last_prices, now_ns)]
        if orders:
            await self._context.store.ticks.add(Ticks.of(orders), now_ns)
        return await self._reference_writer.write(utc_day(now_ns))

    def _read_book(self) -> None:
        self._watch.refresh()
        if self._watch.book is not self.eod.book_as_read:
            known = set(self.eod.book.warnings)
            self.eod.use(self._watch.book)
            _log.info("the book was read again")
            for warning in self._watch.book.warnings:
                if warning not in known:
                    _log.warning(warning)

    def _is_time_to_record(self, now_ns: int) -> bool:
        return now_ns >= self._next_look_ns or not now_ns < self._next_record_ns <= now_ns + _RECORD_EVERY_NS

    def _work(self, now_ns: int) -> bool:
        """True if days were closed, and more may be due."""
        eod = self.eod
        eod.sync()
        if eod.barriers.record(self._follower.last_prices, eod.book.owners, now_ns):
            eod.sync()
        is_due = now_ns >= self._next_look_ns
        if self._is_time_to_record(now_ns):
            self._recorder.record(self._follower.last_prices, now_ns)
            self._next_record_ns = now_ns + _RECORD_EVERY_NS
        if not is_due and self._looked_at == (eod.version, eod.run):
            return False
        self._reconciliation.check(now_ns)
        if (closes := self.job.close_next_days(now_ns)) is not None:
            self._context.alerts.replace("closes", self._alerts.of_closes(now_ns))
            self.on_close(closes)
            self._next_look_ns = 0
            return True
        if self._through == date.max:  # with a last day, today is no part of the job
            self._provisional.provide(now_ns)
        alerts = [
            *self.job.alerts(),
            *self._provisional.alerts(),
            *carried_doubts(eod, self.job.check),
            *(discrepancy.alert(eod.book.path) for discrepancy in self._reconciliation.discrepancies),
            *self._alerts.alerts(now_ns),
        ]
        self._context.alerts.replace("closing", alerts)
        self._waits = waits_report(eod, self.job)
        self._context.alerts.replace("closes", self._alerts.of_closes(now_ns))
        self._next_look_ns = min(
            self.job.next_look_ns(), self._provisional.next_look_ns, self._next_event_ns(now_ns)
        )
        self._looked_at = (eod.version, eod.run)
        return False

    async def _relay_closes(self, now_ns: int) -> None:
        state = (self._looked_at, self._next_look_ns, self._follower.epoch)
        if self._relays_closes and state != self._relayed_for:
            closes = await asyncio.to_thread(
                close_ticks, self.eod, self._follower.last_prices, now_ns, self.job.check
            )
            if len(closes):
                await self._context.store.ticks.add(closes, now_ns)
        self._relayed_for = state

    def _wake_ns(self) -> int:
        now_ns = self._context.clock.now_ns()
        is_waiting = any(now_ns < wait.until_ns < now_ns + DAY for wait in self.job.waits.values())
        return min(self._next_look_ns, now_ns + MINUTE) if is_waiting else self._next_look_ns

    def _next_event_ns(self, now_ns: int) -> int:
        """The next end of a session, fixing, or UTC midnight."""
        today = utc_day(now_ns)
        times = [midnight(today + ONE_DAY)]
        for day in (today - ONE_DAY, today, today + ONE_DAY):
            sessions = (calendar.session(day) for calendar in self.eod.book.calendars.values())
            times += [
                fixing_time(day) + SETTLE_NS,
                *(session.end_ns + SETTLE_NS for session in sessions if session),
            ]
        return min(time_ns for time_ns in times if time_ns > now_ns)


def _log_close(closes: list[Level]) -> None:
    for day, count in Counter(close.day for close in closes).items():
        _log.info("closed %s", day, extra={"indices": count})
