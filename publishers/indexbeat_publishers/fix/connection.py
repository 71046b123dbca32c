"""One counterparty's socket, joined to its session and its market data."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace

from indexbeat.intraday.adapters import PublisherContext
from indexbeat.model.times import NEVER, time_text
from indexbeat.runtime.access import AuditKind, Grant, Role
from indexbeat.runtime.logs import without_keys
from indexbeat.runtime.slices import give_way
from indexbeat.store.errors import LedgerUnavailable, StoredDataError
from indexbeat.store.ledger.checkpoints import Checkpoints, PublisherCheckpoint, TakenOver
from indexbeat_publishers.fix.admission import COMP_ID, Admission, Refused
from indexbeat_publishers.fix.dictionary import MARKET_DATA
from indexbeat_publishers.fix.market.entries import EncodedUpdates
from indexbeat_publishers.fix.market.market_data import MarketData
from indexbeat_publishers.fix.metrics import FixMetrics
from indexbeat_publishers.fix.options import FixOptions
from indexbeat_publishers.fix.schedule import session_day
from indexbeat_publishers.fix.session import (
    LOGOUT_WAIT_S,
    Event,
    FixSession,
    LogonRequest,
    Numbers,
    Received,
    SessionState,
)
from indexbeat_publishers.fix.stored_numbers import StoredNumbers, checkpoint_name
from indexbeat_publishers.fix.tags import REQUESTS, MsgType, Tag
from indexbeat_publishers.fix.validation import Record
from indexbeat_publishers.fix.wire import Message

MOST_UNSENT_BYTES = 4 << 20
_READ_BYTES = 8 << 10
_TIMER_S = 0.1
_SAVE_S = 1
_AUDIT_S = 60
_DEPARTURE_WAIT_S = 1
_TURN_S = 0.002  # of work for one counterparty, before the rest of the process has its turn
_TOO_SLOW = "too slow: more levels are waiting than this session may have"
_DISCONNECTED = "the counterparty disconnected"
_TAKEN_OVER = "an operator has reset this session, or it has logged on at another publisher"
_OF_A_REJECT = (Tag.REF_SEQ_NUM, Tag.REF_TAG_ID, Tag.SESSION_REJECT_REASON, Tag.BUSINESS_REJECT_REASON)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Shared:
    """What an acceptor's connections have in common."""

    context: PublisherContext
    options: FixOptions
    admission: Admission
    checkpoints: Checkpoints
    metrics: FixMetrics
    now_ns: Callable[[], int]


class FixConnection:
    def __init__(self, shared: Shared, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._shared, self._reader, self._writer = shared, reader, writer
        dictionary = replace(MARKET_DATA, ignores_custom_tags=shared.options.ignore_custom_tags)
        self._session = FixSession(shared.options.comp_id, dictionary, shared.now_ns)
        self._name = "(unidentified)"  # for the log and the audit trail, which take no text from a stranger
        self._key_name, self._unaudited_bytes = "", 0
        self._day_end_ns = NEVER
        self._address = (writer.get_extra_info("peername") or ["?"])[0]
        self._grant: Grant | None = None
        self._stored: StoredNumbers | None = None
        self._market_data: MarketData | None = None
        self._first_number = 0  # of this connection's outgoing messages
        self._is_owed = asyncio.Event()
        self._reading = asyncio.Lock()
        self._is_storing_logon = self._has_logged_on = self._has_rejected = False

    @property
    def _sender(self) -> str:
        return self._session.outbox.counterparty

    @property
    def is_open(self) -> bool:
        return self._session.state is not SessionState.CLOSED

    @property
    def checkpoint(self) -> PublisherCheckpoint | None:
        return self._stored.checkpoint if self._stored else None

    async def run(self) -> None:
        jobs = (self._read, self._keep_time, self._pump, self._keep_saving, self._keep_auditing)
        tasks = [asyncio.create_task(job()) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        except (TakenOver, LedgerUnavailable, StoredDataError, OSError) as error:
            self._session.close(str(error) or "the connection broke")
            self._session.outbox.take()
        finally:
            for task in tasks:
                task.cancel()
            await self._finish(tasks)

    def on_entry(self, encoded: EncodedUpdates) -> None:
        if self._market_data and self._session.state is SessionState.ACTIVE:
            self._market_data.on_entry(encoded)
            self._wake(self._market_data)

    def refresh(self) -> None:
        if self._market_data and self._session.state is SessionState.ACTIVE:
            self._market_data.refresh()
            self._wake(self._market_data)

    def check_grant(self) -> None:
        if self._grant:
            grant = self._shared.context.keys.current(self._grant)
            if grant and Role.READ in grant.roles:
                self._follow(grant)
            else:
                self._session.log_out("this session's key is no longer valid")

    def give_up(self) -> None:
        """Its checkpoint has passed to another holder."""
        if self._session.state is SessionState.ACTIVE:
            self._session.refuse(_TAKEN_OVER)

    def drop_if_anonymous(self) -> bool:
        if self._grant is None:
            self._session.close("its place was needed before it had logged on")
            self._writer.transport.abort()
        return self._grant is None

    def _follow(self, grant: Grant) -> None:
        self._grant = grant
        if self._market_data and self._session.state is SessionState.ACTIVE:
            self._market_data.follow(grant)
            self._wake(self._market_data)

    def _on_ranges(self, changed: Collection[str]) -> None:
        if self._market_data and self._session.state is SessionState.ACTIVE:
            self._market_data.on_ranges(changed)
            self._wake(self._market_data)

    def _wake(self, market_data: MarketData) -> None:
        if market_data.is_too_far_behind:
            self._shared.metrics.slow.inc()
            self._session.log_out(_TOO_SLOW)
        self._is_owed.set()

    async def _read(self) -> None:
        while self.is_open:
            if not (data := await self._reader.read(_READ_BYTES)):
                self._session.close(_DISCONNECTED)
            await give_way()  # a read from a full buffer does not yield
            async with self._reading:
                for event in self._session.receive(data):
                    await self._on_event(event)
                    await self._flush()
                    await give_way()
            await self._flush()

    async def _keep_time(self) -> None:
        while self.is_open:
            await asyncio.sleep(_TIMER_S)
            self._session.check_time()
            if self._shared.now_ns() >= self._day_end_ns:
                self._session.log_out("the session's hours are over")
            await self._flush()

    async def _pump(self) -> None:
        session = self._session
        while await self._is_owed.wait():
            if self._market_data and self._market_data.is_answering:
                async with self._reading:  # requests that came together count against the backlog together
                    await give_way()
            self._is_owed.clear()
            turn_ends = time.monotonic() + _TURN_S
            for message in self._market_data.take() if self._market_data else ():
                if session.state is not SessionState.ACTIVE:
                    break
                if message:
                    is_refusal = message.kind is MsgType.MARKET_DATA_REQUEST_REJECT
                    session.outbox.send(message.kind, message.body, keep=is_refusal)
                    self._shared.metrics.sent.labels(message.kind).inc()
                if self._market_data and self._market_data.is_answering:
                    await give_way()
                if time.monotonic() >= turn_ends:
                    await self._hand_over()
                    turn_ends = time.monotonic() + _TURN_S
            await self._hand_over()

    async def _hand_over(self) -> None:
        await self._flush()
        await self._writer.drain()
        await asyncio.sleep(0)

    async def _keep_saving(self) -> None:
        while True:
            await asyncio.sleep(_SAVE_S)
            if self._stored and self._stored.is_stale(self._session.numbers):
                with suppress(LedgerUnavailable):  # the session goes on while its reserve lasts
                    await self._stored.save(lambda: self._session.numbers)

    async def _keep_auditing(self) -> None:
        while True:
            await asyncio.sleep(_AUDIT_S)
            self._audit_bytes()

    def _audit_bytes(self) -> None:
        if self._has_logged_on and self._unaudited_bytes:
            self._audit(AuditKind.USAGE, "messages sent", self._unaudited_bytes)
            self._unaudited_bytes = 0

    def _audit(self, kind: AuditKind, detail: str, bytes_sent: int = 0) -> None:
        who, trail = self._grant or self._key_name, self._shared.context.keys.trail
        trail.record(kind, who, "fix", self._address, f"{self._name}: {detail}", bytes_sent)

    async def _flush(self) -> None:
        while self._stored and not self._stored.covers(self._session.numbers):
            await self._stored.save(lambda: self._session.numbers)
        if self._is_storing_logon or self._writer.is_closing():
            return
        if data := self._session.outbox.take():
            self._writer.write(data)
            self._unaudited_bytes += len(data)
            if self._writer.transport.get_write_buffer_size() > MOST_UNSENT_BYTES:
                self._shared.metrics.slow.inc()
                raise ConnectionError("the counterparty does not read")

    async def _on_event(self, event: Event) -> None:
        if isinstance(event, LogonRequest):
            try:
                await self._log_on(event.message)
            except Refused as refused:
                (self._session.close if refused.silent else self._session.refuse)(str(refused))
        elif not isinstance(event, Received):
            if event.numbers and event.numbers[-1] > self._first_number:
                self.refresh()
        elif event.message.type in REQUESTS and self._market_data:
            self._on_request(event.message, event.body, self._market_data)
        else:
            self._on_reject(event.body)

    def _on_request(self, message: Message, body: Record, market_data: MarketData) -> None:
        if message.type == MsgType.SECURITY_LIST_REQUEST:
            market_data.on_list_request(body)
        else:
            market_data.on_request(body, message.flag(Tag.POSS_DUP_FLAG) or message.flag(Tag.POSS_RESEND))
        listeners = self._shared.context.dispatcher.ranges.listeners
        if market_data.has_asked_for_ranges and self._on_ranges not in listeners:
            listeners.append(self._on_ranges)
        self._wake(market_data)

    def _on_reject(self, reject: Record) -> None:
        """Only its numbers are logged: its text may quote any message, a Logon too."""
        if not self._has_rejected:  # it may well reject every level
            numbers = (f"{tag:d}={int(reject.values[tag])}" for tag in _OF_A_REJECT if tag in reject.values)
            _log.warning("FIX session %s rejected a message: %s", self._name, " ".join(numbers))
        self._has_rejected = True
        self._shared.metrics.rejected.inc()

    async def _log_on(self, logon: Message) -> None:
        shared, session = self._shared, self._session
        numbers = self._confirm_reset(logon) if self._stored else await self._admit(logon)
        if numbers is None or self._stored is None:
            return
        # A reset is stored before it is confirmed, or a crash would bring the old numbers back.
        self._is_storing_logon = True
        session.accept(logon, numbers)
        self._first_number = session.numbers.outgoing - 1
        if is_accepted := session.state is SessionState.ACTIVE:
            self._stored.note_logon(logon, shared.now_ns())
        await self._stored.save(lambda: session.numbers)
        self._is_storing_logon = False
        if is_accepted:
            self._has_logged_on = True
            shared.metrics.logons.labels("accepted").inc()
            _log.info("FIX session %s logged on from %s", self._name, self._address)
            self._audit(AuditKind.LOGIN, f"logged on with number {logon.number(Tag.MSG_SEQ_NUM)}")

    def _confirm_reset(self, logon: Message) -> Numbers:
        """During a rotation's overlap, it may move the session to the new key."""
        grant = self._shared.context.keys.grant(logon.get(Tag.PASSWORD))
        if grant is None or grant.name != self._key_name:
            raise Refused("a reset needs this session's key as Password (554)")
        self._follow(grant)
        return self._session.numbers

    async def _admit(self, logon: Message) -> Numbers | None:
        """The numbers to go on from, or None if the session has ended. Raises `Refused`."""
        shared, context, password = self._shared, self._shared.context, logon.get(Tag.PASSWORD)
        await self._await_departure()
        grant = context.keys.grant(password)
        self._key_name, why = (grant.name, "") if grant else context.keys.refusal(password)
        # Any text may be a secret in the wrong field, so only a key or a setting vouches for a sender.
        if (self._key_name and COMP_ID.fullmatch(self._sender)) or self._sender in shared.options.senders:
            self._name = repr(without_keys(self._sender))
        self._grant = shared.admission.enter(self._sender, grant, why)
        name = checkpoint_name(shared.options.comp_id, self._sender)
        stored = StoredNumbers(shared.checkpoints.named(name), self._key_name)
        numbers = await stored.claim(self._may_replace)
        if not self.is_open:
            return None
        self._stored, day = stored, session_day(shared.options.schedule, now_ns := shared.now_ns())
        if now_ns < day.start_ns:
            self._session.turn_away(numbers, f"the next session starts at {time_text(day.start_ns)}")
            return None
        self._day_end_ns = day.end_ns
        self._market_data = MarketData(
            context.dispatcher, context.service.catalogue, self._grant, shared.options, self._audit
        )
        return stored.numbers_for(logon, day.start_ns)

    async def _await_departure(self) -> None:
        """An engine may be back before we have put away its last connection."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_DEPARTURE_WAIT_S):
                while self._sender in self._shared.admission.logged_on:
                    await asyncio.sleep(0.01)

    def _may_replace(self, owner: str) -> bool:
        """A sender passes to another key when the settings say so, or when its own key is revoked."""
        return self._sender in self._shared.options.senders or owner not in self._shared.context.keys.named()

    async def _finish(self, cancelled: list[asyncio.Task[None]]) -> None:
        session, writer = self._session, self._writer
        session.log_out("the service is stopping")
        try:
            await asyncio.gather(*cancelled, return_exceptions=True)
            with suppress(TakenOver, LedgerUnavailable, OSError):  # the reserve stands in for exact numbers
                async with asyncio.timeout(LOGOUT_WAIT_S):
                    await self._flush()
                    if self._stored:
                        await self._stored.save(lambda: session.numbers, is_final=True)
        finally:
            with suppress(ValueError):
                self._shared.context.dispatcher.ranges.listeners.remove(self._on_ranges)
            if self._grant:
                self._shared.admission.logged_on.discard(self._sender)
            writer.close()
            # Closing waits for the counterparty to take what is buffered, which it may never do.
            asyncio.get_running_loop().call_later(LOGOUT_WAIT_S, writer.transport.abort)
            self._report_end()

    def _report_end(self) -> None:
        ending = self._session.ending
        if self._has_logged_on:
            _log.info("FIX session %s ended: %s", self._name, ending)
            self._audit_bytes()
            self._audit(AuditKind.LOGOUT, ending)
        elif ending != _DISCONNECTED:  # a load balancer's probe is no refusal
            self._shared.metrics.logons.labels("refused").inc()
            _log.warning("FIX logon of %s from %s refused: %s", self._name, self._address, ending)
            self._audit(AuditKind.REFUSAL, ending)
