"""The Redis Stream that any program can write ticks to."""

from indexbeat.store.codecs.streams import StreamPosition
from indexbeat.store.redis.connection import RedisConnection

MOST_A_READ = 1000  # the reply is parsed in one go, while levels wait
Fields = dict[bytes, bytes]


class InboundStream:
    """An entry is removed once it has been dealt with, so the stream's own start is the durable cursor."""

    def __init__(self, connection: RedisConnection, name: str) -> None:
        self._connection, self.key = connection, connection.spread_key(name)

    async def read(self, timeout_s: float) -> list[tuple[StreamPosition, Fields]]:
        """The oldest entries, as soon as there are any."""
        connection = self._connection
        command = connection.client.xread({self.key: "0-0"}, count=MOST_A_READ, block=int(timeout_s * 1000))
        found = await connection.call(command)
        return [(StreamPosition.parse(name), fields) for name, fields in (found[0][1] if found else ())]

    async def remove_through(self, last: StreamPosition) -> None:
        connection, following = self._connection, str(StreamPosition(last.ms, last.serial + 1))
        await connection.call(connection.client.xtrim(self.key, minid=following, approximate=False))
