"""The acceptor's side of one connection's FIX 4.4 session. It does no I/O.

Give it bytes with `receive` and act on each event before asking for the next; call `check_time` now and
then; after either, write out `outbox.take()`. Close the connection when `state` is CLOSED.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from indexbeat.model.times import SECOND
from indexbeat_publishers.fix.outbox import Outbox
from indexbeat_publishers.fix.tags import REQUESTS, MsgType, Tag
from indexbeat_publishers.fix.validation import Dictionary, Invalid, Record, RejectReason
from indexbeat_publishers.fix.wire import (
    BEGIN_STRING,
    Framer,
    Garbled,
    Message,
    Pair,
    encode_fields,
    is_number,
    parse_timestamp,
)

MAX_MESSAGE_BYTES = 64 << 10
MAX_LOGON_BYTES = 4 << 10
MOST_HELD_BYTES = 256 << 10
LOGON_WAIT_S = 10
LOGOUT_WAIT_S = 2
MOST_CLOCK_ERROR_S = 120
LONGEST_HEARTBEAT_S = 3600
_TEST_AFTER, _GIVE_UP_AFTER = 1.2, 2.4  # heartbeat intervals of silence
_UNSUPPORTED_TYPE = 3
_ONLY_COUNTED = (MsgType.HEARTBEAT, MsgType.LOGON, MsgType.RESEND_REQUEST)  # when their turn comes
# OnBehalfOf and DeliverTo change places in a reply.
_REVERSE_ROUTE = {115: 128, 116: 129, 144: 145, 128: 115, 129: 116, 145: 144}


class SessionState(Enum):
    AWAITING_LOGON = auto()
    ACTIVE = auto()
    LOGGING_OUT = auto()
    CLOSED = auto()


class Numbers(NamedTuple):
    """The next sequence number in each direction."""

    incoming: int = 1
    outgoing: int = 1


@dataclass(frozen=True, slots=True)
class LogonRequest:
    """Answer with `accept`, `turn_away`, `refuse` or `close`. One in mid-session resets the numbers."""

    message: Message


@dataclass(frozen=True, slots=True)
class Received:
    """An application message or a Reject, valid and in its turn."""

    message: Message
    body: Record


@dataclass(frozen=True, slots=True)
class Resent:
    """These numbers were asked for again. What was not kept has been replaced with gap fills."""

    numbers: range


class _Valid(NamedTuple):
    message: Message
    body: Record | None = None  # None for a type that we do not take


Event = LogonRequest | Received | Resent


class FixSession:
    def __init__(self, comp_id: str, dictionary: Dictionary, now_ns: Callable[[], int]) -> None:
        self._dictionary, self._now_ns = dictionary, now_ns
        self.outbox = Outbox(comp_id, now_ns)
        self.state = SessionState.AWAITING_LOGON
        self.ending = ""  # why, once it has begun to end
        self._framer = Framer(MAX_LOGON_BYTES)
        self._expected = 1
        self._heartbeat_ns = 0
        self._heard_ns = now_ns()
        self._deadline_ns = now_ns() + LOGON_WAIT_S * SECOND
        self._is_testing = False
        self._held: dict[int, _Valid] = {}  # those that came before their turn
        self._held_bytes = 0
        self._gap_end, self._gap_asked_ns = 0, 0

    @property
    def numbers(self) -> Numbers:
        return Numbers(self._expected, self.outbox.next_number)

    def receive(self, data: bytes) -> Iterator[Event]:
        if self.state is not SessionState.CLOSED:
            self._framer.feed(data)
        while self.state is not SessionState.CLOSED and (message := self._framer.next()):
            if isinstance(message, Garbled):
                self._on_garbled(message)
            elif self.state is SessionState.AWAITING_LOGON:
                yield from self._on_first(message)
            else:
                yield from self._on_message(message)
                yield from self._release_held()

    def check_time(self) -> None:
        now_ns = self._now_ns()
        silence_ns = now_ns - self._heard_ns
        if self.state is not SessionState.ACTIVE:
            if now_ns >= self._deadline_ns:
                self.close(f"no Logon came within {LOGON_WAIT_S} s")
        elif silence_ns >= _GIVE_UP_AFTER * self._heartbeat_ns and self._is_testing:
            self.close("a TestRequest went unanswered")
        elif silence_ns >= _TEST_AFTER * self._heartbeat_ns:
            if not self._is_testing:
                self._send(MsgType.TEST_REQUEST, (Tag.TEST_REQ_ID, "TEST"))
                # If we were stalled ourselves, the answer still gets its full time.
                self._is_testing, self._heard_ns = True, now_ns - int(_TEST_AFTER * self._heartbeat_ns)
        elif now_ns - self.outbox.last_sent_ns >= self._heartbeat_ns:
            self._send(MsgType.HEARTBEAT)

    def accept(self, logon: Message, stored: Numbers) -> None:
        resets, number = logon.flag(Tag.RESET_SEQ_NUM_FLAG), logon.number(Tag.MSG_SEQ_NUM)
        self._expected, outgoing = Numbers() if resets else stored
        self.outbox.start_at(outgoing)
        self._held, self._held_bytes, self._gap_end = {}, 0, 0
        awaited = int(logon.get(Tag.NEXT_EXPECTED_MSG_SEQ_NUM) or outgoing)
        if number < self._expected:
            return self._end_as_too_low(number)
        if awaited > outgoing:
            return self.refuse(f"NextExpectedMsgSeqNum too high, next is {outgoing} but received {awaited}")
        self.state, self._framer.max_bytes = SessionState.ACTIVE, MAX_MESSAGE_BYTES
        self._heard_ns, self._heartbeat_ns = self._now_ns(), logon.number(Tag.HEART_BT_INT) * SECOND
        reply: list[Pair] = [(Tag.ENCRYPT_METHOD, 0), (Tag.HEART_BT_INT, logon.number(Tag.HEART_BT_INT))]
        self._send(MsgType.LOGON, *reply, *([(Tag.RESET_SEQ_NUM_FLAG, "Y")] if resets else []))
        if 0 < awaited < outgoing:
            self.outbox.resend(range(awaited, self.outbox.next_number))
        return self._count(logon)

    def turn_away(self, stored: Numbers, reason: str) -> None:
        """In place of `accept`. An engine counts each Logout, so one that keeps trying needs real numbers."""
        self._expected = stored.incoming
        self.outbox.start_at(stored.outgoing)
        self.refuse(reason)

    def refuse(self, reason: str) -> None:
        """A Logout that awaits no answer. Before `accept`, it uses none of the stored numbers."""
        self._send(MsgType.LOGOUT, (Tag.TEXT, reason))
        self.close(reason)

    def log_out(self, reason: str, explain: bool = True) -> None:
        if self.state is SessionState.AWAITING_LOGON:
            self.close(reason)
        elif self.state is SessionState.ACTIVE:
            self._send(MsgType.LOGOUT, *([(Tag.TEXT, reason)] if explain else []))
            self.state, self.ending = SessionState.LOGGING_OUT, reason
            self._deadline_ns = self._now_ns() + LOGOUT_WAIT_S * SECOND

    def close(self, reason: str) -> None:
        self.state, self.ending = SessionState.CLOSED, self.ending or reason

    def _on_garbled(self, garbled: Garbled) -> None:
        if self.state is SessionState.AWAITING_LOGON:
            self.close(garbled.cause)
        elif garbled.is_too_large:  # ignoring it would only have it sent again
            self.log_out(garbled.cause)

    def _on_first(self, message: Message) -> Iterator[Event]:
        """A stranger is told nothing."""
        self.outbox.counterparty, target = message.get(Tag.SENDER_COMP_ID), message.get(Tag.TARGET_COMP_ID)
        if message.get(Tag.BEGIN_STRING) != BEGIN_STRING or message.type != MsgType.LOGON:
            self.close(f"the first message is not a {BEGIN_STRING} Logon")
        elif target != self.outbox.comp_id or not self.outbox.counterparty:
            self.close(f"the Logon needs a SenderCompID, and TargetCompID {self.outbox.comp_id}")
        else:
            try:
                self._dictionary.validate(message)
            except Invalid as invalid:
                return self.refuse(str(invalid))
            if self._is_timely(message):
                yield from self._on_logon(message)
            else:
                self.close(f"the Logon's SendingTime is over {MOST_CLOCK_ERROR_S} s from our clock")
        return None

    def _on_logon(self, logon: Message) -> Iterator[Event]:
        if logon.number(Tag.ENCRYPT_METHOD) != 0:
            self.refuse("EncryptMethod must be 0")
        elif not 0 < logon.number(Tag.HEART_BT_INT) <= LONGEST_HEARTBEAT_S:
            self.refuse(f"HeartBtInt must be from 1 to {LONGEST_HEARTBEAT_S}")
        elif logon.flag(Tag.RESET_SEQ_NUM_FLAG) and logon.number(Tag.MSG_SEQ_NUM) != 1:
            self.refuse("MsgSeqNum must be 1 with ResetSeqNumFlag")
        else:
            yield LogonRequest(logon)

    def _on_message(self, message: Message) -> Iterator[Event]:
        self._heard_ns, self._is_testing = self._now_ns(), False
        if not is_number(message.get(Tag.MSG_SEQ_NUM)):
            self.refuse("MsgSeqNum is missing or is no number")
        elif message.get(Tag.BEGIN_STRING) != BEGIN_STRING:
            self._pass_over(message)
            self.log_out("Incorrect BeginString")
        else:
            try:
                body = self._dictionary.validate(message)
                self._check_header(message)
                yield from self._on_valid(_Valid(message, body))
            except Invalid as invalid:
                self._pass_over(message)
                self._reject(message, invalid)

    def _check_header(self, message: Message) -> None:
        comp_ids = message.get(Tag.SENDER_COMP_ID), message.get(Tag.TARGET_COMP_ID)
        if comp_ids != (self.outbox.counterparty, self.outbox.comp_id):
            raise Invalid(RejectReason.COMP_ID)
        if not self._is_timely(message):
            raise Invalid(RejectReason.SENDING_TIME)
        if message.flag(Tag.POSS_DUP_FLAG) and message.type != MsgType.SEQUENCE_RESET:
            if (first_sent_ns := parse_timestamp(message.get(Tag.ORIG_SENDING_TIME))) is None:
                raise Invalid(RejectReason.MISSING, Tag.ORIG_SENDING_TIME)
            if first_sent_ns > _sent_ns(message):
                raise Invalid(RejectReason.SENDING_TIME)

    def _is_timely(self, message: Message) -> bool:
        return abs(_sent_ns(message) - self._now_ns()) <= MOST_CLOCK_ERROR_S * SECOND

    def _on_valid(self, valid: _Valid) -> Iterator[Event]:
        """The first four are acted on whatever their number, so that two sides with gaps cannot deadlock."""
        message = valid.message
        number = message.number(Tag.MSG_SEQ_NUM)
        if message.type == MsgType.LOGOUT:
            self._pass_over(message)
            self.log_out("the counterparty logged out", explain=False)
            self.close(self.ending)
        elif message.type == MsgType.RESEND_REQUEST:
            yield self._resend(message)
            self._count(message)
        elif message.type == MsgType.SEQUENCE_RESET and not message.flag(Tag.GAP_FILL_FLAG):
            self._move_to(message)
        elif message.type == MsgType.LOGON and not message.flag(Tag.POSS_DUP_FLAG):
            if message.flag(Tag.RESET_SEQ_NUM_FLAG) and self.state is SessionState.ACTIVE:
                yield from self._on_logon(message)
            else:
                self.refuse("this session is logged on already")
        elif number > self._expected:
            self._hold(valid)
        elif number == self._expected:
            yield from self._in_turn(valid)
        elif not message.flag(Tag.POSS_DUP_FLAG):
            self._end_as_too_low(number)

    def _in_turn(self, valid: _Valid) -> Iterator[Event]:
        self._expected += 1
        if valid.message.type == MsgType.SEQUENCE_RESET:
            self._move_to(valid.message)
        else:
            yield from self._deliver(valid)

    def _deliver(self, valid: _Valid) -> Iterator[Event]:
        message = valid.message
        if message.type == MsgType.TEST_REQUEST:
            self._send(MsgType.HEARTBEAT, (Tag.TEST_REQ_ID, message.get(Tag.TEST_REQ_ID)))
        elif message.type not in _ONLY_COUNTED and self.state is SessionState.ACTIVE:
            if valid.body is None:
                self._reject_type(message)
            else:
                yield Received(message, valid.body)

    def _count(self, message: Message) -> None:
        """For a message that has been acted on already."""
        if message.number(Tag.MSG_SEQ_NUM) > self._expected:
            self._hold(_Valid(message))
        self._pass_over(message)

    def _pass_over(self, message: Message) -> None:
        if message.number(Tag.MSG_SEQ_NUM) == self._expected:
            self._expected += 1

    def _hold(self, valid: _Valid) -> None:
        """What does not fit is dropped: our request is open-ended, so it will come again."""
        number, size = valid.message.number(Tag.MSG_SEQ_NUM), valid.message.size
        if number not in self._held and self._held_bytes + size <= MOST_HELD_BYTES:
            self._held[number] = valid
            self._held_bytes += size
        is_overdue = self._now_ns() - self._gap_asked_ns > _GIVE_UP_AFTER * self._heartbeat_ns
        if self._expected >= self._gap_end or is_overdue:
            self._gap_end, self._gap_asked_ns = number, self._now_ns()
            self._send(MsgType.RESEND_REQUEST, (Tag.BEGIN_SEQ_NO, self._expected), (Tag.END_SEQ_NO, 0))

    def _release_held(self) -> Iterator[Event]:
        while (
            self._held and self.state is SessionState.ACTIVE and (number := min(self._held)) <= self._expected
        ):
            valid = self._held.pop(number)
            self._held_bytes -= valid.message.size
            if number == self._expected:
                yield from self._in_turn(valid)
            elif valid.message.type in REQUESTS:
                # An engine that stores no messages fills the gap over the request that it has just made.
                yield from self._deliver(valid)

    def _move_to(self, reset: Message) -> None:
        if reset.number(Tag.NEW_SEQ_NO) < self._expected:
            self._reject(reset, Invalid(RejectReason.OUT_OF_RANGE))
        else:
            self._expected = reset.number(Tag.NEW_SEQ_NO)

    def _resend(self, request: Message) -> Resent:
        first, last = request.number(Tag.BEGIN_SEQ_NO), request.number(Tag.END_SEQ_NO)
        if 0 < last < first:
            raise Invalid(RejectReason.OUT_OF_RANGE, Tag.END_SEQ_NO)
        sent = self.outbox.next_number - 1
        numbers = range(max(first, 1), min(last or sent, sent) + 1)
        self.outbox.resend(numbers)
        return Resent(numbers)

    def _end_as_too_low(self, number: int) -> None:
        self.refuse(f"MsgSeqNum too low, expecting {self._expected} but received {number}")

    def _reject(self, message: Message, invalid: Invalid) -> None:
        details: list[Pair] = [] if invalid.tag is None else [(Tag.REF_TAG_ID, invalid.tag)]
        details += [(Tag.REF_MSG_TYPE, message.type)] if message.type else []
        details += [(Tag.SESSION_REJECT_REASON, invalid.reason)]
        self._answer(message, MsgType.REJECT, invalid.text, details)
        if invalid.reason in (RejectReason.COMP_ID, RejectReason.SENDING_TIME):
            self.log_out(invalid.text, explain=False)

    def _reject_type(self, message: Message) -> None:
        details: list[Pair] = [
            (Tag.REF_MSG_TYPE, message.type),
            (Tag.BUSINESS_REJECT_REASON, _UNSUPPORTED_TYPE),
        ]
        self._answer(message, MsgType.BUSINESS_MESSAGE_REJECT, "Unsupported Message Type", details)

    def _answer(self, message: Message, kind: MsgType, text: str, details: list[Pair]) -> None:
        route = [(back, message.get(tag)) for tag, back in _REVERSE_ROUTE.items() if message.get(tag)]
        body = encode_fields([(Tag.REF_SEQ_NUM, message.number(Tag.MSG_SEQ_NUM)), (Tag.TEXT, text), *details])
        self.outbox.send(kind, body, route, keep=kind is not MsgType.REJECT)

    def _send(self, kind: MsgType, *fields: Pair) -> None:
        self.outbox.send(kind, encode_fields(fields))


def _sent_ns(message: Message) -> int:
    return parse_timestamp(message.get(Tag.SENDING_TIME)) or 0
