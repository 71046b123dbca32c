"""Released names that the commands no longer use, on top of today's client."""

from collections.abc import AsyncIterator, Callable, Sequence
from typing import Any
from urllib.parse import quote

from indexbeat.client.answers import StreamBreak
from indexbeat.client.arguments import sendable
from indexbeat.client.endpoint import ServiceEndpoint
from indexbeat.client.loop_thread import LoopThread
from indexbeat.client.rest import RestSession
from indexbeat.client.stream import ResumingStream

_TIMEOUT_S = 30
Message = dict[str, Any]


def post(url: str | None, key: str | None, path: str, body: Any) -> Any:
    rest = RestSession(ServiceEndpoint(url, key, None, _TIMEOUT_S))
    loop = LoopThread(rest.close)
    try:
        return loop.call(rest.post(path, body, lambda answer, _: answer))
    finally:
        loop.stop()


def order(url: str | None, key: str | None, route: str, name: str, **fields: str | bool | None) -> Any:
    """`route` has `{}` in place of the name."""
    body = {field: sendable(value) if isinstance(value, str) else value for field, value in fields.items()}
    return post(url, key, route.format(quote(sendable(name), safe="")), body)


class StreamClient:
    """`say` is told of each break and recovery."""

    def __init__(
        self, url: str | None, key: str | None, indices: Sequence[str], say: Callable[[str], None]
    ) -> None:
        endpoint = ServiceEndpoint(url, key, None, _TIMEOUT_S)
        self.url, self._say = endpoint.url, say
        self._stream = ResumingStream(endpoint, list(indices) or ["*"], skip_gaps=True)

    async def messages(self) -> AsyncIterator[Message]:
        is_broken = False
        async for message in self._stream.messages():
            if isinstance(message, StreamBreak):
                self._say(str(message))
                is_broken = True
                continue
            if is_broken and message["type"] == "subscribed":
                self._say("connected again")
                is_broken = False
            yield dict(message)
