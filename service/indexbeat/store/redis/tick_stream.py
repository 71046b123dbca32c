"""Accepted ticks, in the order that they count.

A batch's position is the time from which it counts. A calculator seals the stream at T before it reads,
so a batch that it did not see gets a later time. The stream alone therefore says what each level used.
"""

from dataclasses import dataclass

from indexbeat.model.ticks import Ticks
from indexbeat.model.times import MILLISECOND
from indexbeat.store.codecs.streams import StreamPosition, encode_ticks
from indexbeat.store.redis.streams import APPEND, Stream

_ADD = (
    APPEND
    + """
local before = redis.call('HGET', KEYS[3], 'last') or '0-0'
return {before, append(ARGV[1], ARGV[2], ARGV[3])}
"""
)

_SAVE = """
if redis.call('HGET', KEYS[1], 'epoch') ~= ARGV[1] then return end
local saved = redis.call('HMGET', KEYS[2], 'epoch', 'order')
if saved[1] == ARGV[1] and saved[2] >= ARGV[2] then return end
redis.call('HSET', KEYS[2], 'epoch', ARGV[1], 'order', ARGV[2], 'body', ARGV[3])
"""


@dataclass(frozen=True, slots=True)
class PricesCheckpoint:
    """The last prices after every batch through `position`, encoded."""

    epoch: str
    position: StreamPosition
    body: bytes


class TickStream(Stream):
    async def add(self, ticks: Ticks, now_ns: int) -> StreamPosition:
        return (await self.append(ticks, now_ns))[1]

    async def append(self, ticks: Ticks, now_ns: int) -> tuple[StreamPosition, StreamPosition]:
        """The position of the batch before it, and its own."""
        now_ms = -(-now_ns // MILLISECOND)
        before, added = await self._connection.script(
            _ADD, self._keys, now_ms, encode_ticks(ticks), self._limit_bytes
        )
        return StreamPosition.parse(before), StreamPosition.parse(added)

    async def save_checkpoint(self, checkpoint: PricesCheckpoint) -> None:
        order = f"{checkpoint.position.ms:016d}-{checkpoint.position.serial:010d}"
        await self._connection.script(
            _SAVE, [self._keys[2], "checkpoint"], checkpoint.epoch, order, checkpoint.body
        )

    async def checkpoint(self) -> PricesCheckpoint | None:
        connection = self._connection
        epoch, order, body = await connection.call(
            connection.client.hmget(connection.key("checkpoint"), "epoch", "order", "body")
        )
        return PricesCheckpoint(epoch.decode(), StreamPosition.parse(order), body) if body else None
