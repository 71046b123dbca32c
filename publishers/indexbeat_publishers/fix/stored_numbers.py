"""A session's sequence numbers and its owner, kept in the ledger."""

import asyncio
from collections.abc import Callable
from typing import Any, NamedTuple

from indexbeat.store.ledger.checkpoints import PublisherCheckpoint
from indexbeat_publishers.fix.admission import ANOTHER_KEYS, Refused
from indexbeat_publishers.fix.session import Numbers
from indexbeat_publishers.fix.tags import Tag
from indexbeat_publishers.fix.wire import Message

LEAST_RESERVED, MOST_RESERVED = 10_000, 1_000_000


class SessionRecord(NamedTuple):
    """What the ledger holds. A time of zero is unknown, and counts as an earlier day."""

    owner: str
    incoming: int = 1
    outgoing: int = 1
    began_ns: int = 0  # the last logon with number 1
    logon_ns: int = 0


def checkpoint_name(comp_id: str, sender: str) -> str:
    return f"fix:{comp_id}:{sender}"


class StoredNumbers:
    """Outgoing numbers are reserved ahead, so that no level waits for the disk and no crash repeats one.

    After a crash the counterparty sees a gap, and the incoming number may be behind: FIX mends both.
    """

    def __init__(self, checkpoint: PublisherCheckpoint, owner: str) -> None:
        self.checkpoint, self._record = checkpoint, SessionRecord(owner)
        self._saved = Numbers()
        self._first = 1  # this connection's first outgoing number
        self._saving = asyncio.Lock()

    async def claim(self, may_replace: Callable[[str], bool]) -> Numbers:
        """Raises `Refused` if it has another owner, whom `may_replace` does not allow it to replace."""
        owner = self._record.owner

        def check(stored: Any) -> None:
            if stored["owner"] != owner and not may_replace(stored["owner"]):
                raise Refused(ANOTHER_KEYS)

        stored = await self.checkpoint.claim(self._record._asdict(), check)
        self._record = SessionRecord(**stored)._replace(owner=owner)
        self._saved = Numbers(self._record.incoming, self._record.outgoing)
        self._first = self._saved.outgoing
        return self._saved

    def numbers_for(self, logon: Message, day_start_ns: int) -> Numbers:
        """Those that the claim found, unless a low number shows that the counterparty has begun a new day.

        Only a Logon that would be refused is read so, which lets daily and endless sessions share a port.
        """
        number, record = logon.number(Tag.MSG_SEQ_NUM), self._record
        if not 0 < number < self._saved.incoming:
            return self._saved
        awaited = int(logon.get(Tag.NEXT_EXPECTED_MSG_SEQ_NUM) or 1)
        if number == awaited == 1 and record.began_ns < day_start_ns:
            return Numbers()
        if record.logon_ns < day_start_ns:
            # Its first tries failed, so we cannot tell which number it awaits. Ours go on: it can mend a gap.
            return self._saved._replace(incoming=number)
        return self._saved

    def note_logon(self, logon: Message, now_ns: int) -> None:
        """For the next `save`."""
        began_ns = now_ns if logon.number(Tag.MSG_SEQ_NUM) == 1 else self._record.began_ns
        self._record = self._record._replace(began_ns=began_ns, logon_ns=now_ns)

    def covers(self, numbers: Numbers) -> bool:
        return numbers.outgoing <= self._saved.outgoing

    def is_stale(self, numbers: Numbers) -> bool:
        left = self._saved.outgoing - numbers.outgoing
        return numbers.incoming != self._saved.incoming or left < self._reserve(numbers) / 2

    async def save(self, current: Callable[[], Numbers], is_final: bool = False) -> None:
        async with self._saving:
            numbers = current()
            if not is_final:
                numbers = numbers._replace(outgoing=numbers.outgoing + self._reserve(numbers))
            # After a reset the ledger will cover less, even if this wait is cancelled.
            self._saved = self._saved._replace(outgoing=min(self._saved.outgoing, numbers.outgoing))
            await self.checkpoint.save(self._record._asdict() | numbers._asdict())
            self._saved = numbers

    def _reserve(self, numbers: Numbers) -> int:
        """A busy session gets more, to last while a close keeps the ledger busy."""
        self._first = min(self._first, numbers.outgoing)
        return min(max(LEAST_RESERVED, numbers.outgoing - self._first), MOST_RESERVED)
