"""Ticks that any program writes to a Redis Stream: `XADD indexbeat:inbound * symbol KO price 61.2`."""

import asyncio
import logging
from collections import deque
from itertools import islice

from pydantic import Field

from indexbeat.book.settings.guard import Delay
from indexbeat.intraday.adapters import FeedContext
from indexbeat.intraday.guard.refusals import BAD_INPUT
from indexbeat.intraday.intake.pushed import MOST_FIELDS, PushedTick, parse_tick, pushing
from indexbeat.model.alert import Alert
from indexbeat.model.section import Section
from indexbeat.model.times import MILLISECOND, MINUTE
from indexbeat.runtime.retrying import Outage
from indexbeat.runtime.slices import sliced
from indexbeat.store.codecs.streams import StreamPosition
from indexbeat.store.errors import StoreUnavailable
from indexbeat.store.redis.inbound import Fields, InboundStream

_WAIT_S = 1
_RETRY_S = 0.2
_MOST_NAMED = 10
_LONGEST_FIELD = 2000  # bytes; cut, it is no symbol, price or time
_NAMED_FOR_NS = 5 * MINUTE
_log = logging.getLogger(__name__)


class RedisStreamOptions(Section):
    stream: str = Field("inbound", pattern=r"^inbound(:[\w.-]{1,64})?$")
    delay: Delay = 0


class RedisStreamFeed:
    def __init__(self, context: FeedContext) -> None:
        self._context, self._options = context, context.parsed(RedisStreamOptions)
        self._stream = InboundStream(context.service.store.connection, self._options.stream)
        self._bad: deque[tuple[int, Alert]] = deque(maxlen=_MOST_NAMED)
        self._unremoved: StreamPosition | None = None

    async def run(self) -> None:
        self._context.delayed_by(self._options.delay)
        outage = Outage(_log, f"reading {self._stream.key}")
        while True:
            try:
                await self._step()
                outage.ended()
            except StoreUnavailable as error:
                outage.failed(error)
                await asyncio.sleep(_RETRY_S)

    async def _step(self) -> None:
        """Entries leave the stream only when their ticks are stored, so a crash loses none."""
        if self._unremoved is None and (entries := await self._stream.read(_WAIT_S)):
            await self._take(entries)
            self._unremoved = entries[-1][0]
        service = self._context.service
        recent = [alert for at_ns, alert in self._bad if service.clock.now_ns() - at_ns < _NAMED_FOR_NS]
        service.alerts.replace(f"bad ticks {self._context.name}", recent)
        if self._unremoved is not None:
            await self._context.intake.flush()
            await self._stream.remove_through(self._unremoved)
            self._unremoved = None

    async def _take(self, entries: list[tuple[StreamPosition, Fields]]) -> None:
        context, now_ns = self._context, self._context.service.clock.now_ns()

        def parsed(entry: tuple[StreamPosition, Fields]) -> PushedTick:
            position, fields = entry
            texts = {_text(key): _text(value) for key, value in islice(fields.items(), MOST_FIELDS + 1)}
            # With no time it traded when it was written, which after an outage is not now.
            return parse_tick(texts, min(position.ms * MILLISECOND, now_ns))

        _, refusals = await sliced(
            pushing(context.intake, context.name, entries, parsed, _MOST_NAMED, BAD_INPUT)
        )
        for refusal in refusals:
            message = f"{self._stream.key}, entry {entries[refusal.position][0]}: {refusal.message}"
            self._bad.append((now_ns, Alert("bad_ticks", context.name, message)))


def _text(field: bytes) -> str:
    return field[:_LONGEST_FIELD].decode(errors="replace") + "…" * (len(field) > _LONGEST_FIELD)


def create(context: FeedContext) -> RedisStreamFeed:
    return RedisStreamFeed(context)
