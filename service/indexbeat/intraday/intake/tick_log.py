"""One intake's side of the tick stream: it writes its own batches, and reads everyone else's."""

from collections.abc import AsyncIterator

from indexbeat.intraday.prices.follower import LastPricesFollower
from indexbeat.model.ticks import Ticks
from indexbeat.store.codecs.streams import StreamPosition, decode_ticks
from indexbeat.store.redis.tick_stream import TickStream

_MOST_UNREAD = 10_000


class TickLog:
    def __init__(self, stream: TickStream) -> None:
        self._stream = stream
        self._epoch: str | None = None
        self._read = self._written = StreamPosition()
        self._own: set[StreamPosition] = set()
        self.has_lost_ticks = False

    async def write(self, ticks: Ticks, now_ns: int) -> None:
        before, self._written = await self._stream.append(ticks, now_ns)
        if before == self._read:  # nobody else wrote meanwhile, so there is nothing to read back
            self._read = self._written
        elif len(self._own) < _MOST_UNREAD:
            self._own.add(self._written)

    async def others(self) -> AsyncIterator[Ticks]:
        """The batches since the last call; at first, all the last prices. Do not write meanwhile."""
        if self._epoch is None:
            yield await self._last_prices()
        while True:
            page = await self._stream.read(self._read)
            if page.epoch != self._epoch:  # emptied
                self._epoch, self._read, self._written = page.epoch, StreamPosition(), StreamPosition()
                self._own.clear()
                self.has_lost_ticks = True
            elif page.last < max(self._read, self._written):  # failed over to a replica that was behind
                self._read, self._written = min(self._read, page.last), StreamPosition()
                self.has_lost_ticks = True
            elif page.trimmed > self._read:
                yield await self._last_prices()
            else:
                for self._read, body in page.entries:
                    if self._read not in self._own:
                        yield decode_ticks(body)
                if not page.has_more:
                    self._own.clear()
                    return

    async def _last_prices(self) -> Ticks:
        follower = LastPricesFollower(self._stream)
        await follower.catch_up()
        self._epoch, self._read = follower.epoch, follower.position
        return follower.last_prices.snapshot()
