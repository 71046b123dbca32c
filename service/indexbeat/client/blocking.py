"""The client for plain code and notebooks."""

import weakref
from collections.abc import Callable, Coroutine, Generator
from contextlib import closing
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self

from indexbeat.client.answers import PublishedLevel, StreamEvent, Value
from indexbeat.client.arguments import Codes, Moment
from indexbeat.client.asynchronous import AsyncClient
from indexbeat.client.endpoint import DEFAULT_URL, CaFile
from indexbeat.client.loop_thread import LoopThread
from indexbeat.client.stream import levels_of

Arguments = ParamSpec("Arguments")


def _blocking(
    method: Callable[Concatenate[AsyncClient, Arguments], Coroutine[Any, Any, Value]],
) -> Callable[Concatenate["Client", Arguments], Value]:
    @wraps(method)
    def call(client: "Client", /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        return client._loop.call(method(client._client, *arguments, **keywords))

    return call


class Client:
    """A running service. It has the arguments and methods of `AsyncClient`, which it runs in a thread.

    So it works where an event loop is running, as in a notebook, and threads may share it.
    """

    def __init__(
        self, url: str = DEFAULT_URL, key: str | None = None, *, ca_file: CaFile = None, timeout: float = 30
    ) -> None:
        self._client = AsyncClient(url, key, ca_file=ca_file, timeout=timeout)
        self._loop, self.url = LoopThread(self._client.close), self._client.url
        self._stop = weakref.finalize(self, self._loop.stop)  # a notebook seldom closes anything

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close its connections, and end its streams, also those that other threads wait on."""
        self._stop()

    last = _blocking(AsyncClient.last)
    levels = _blocking(AsyncClient.levels)
    history = _blocking(AsyncClient.history)
    intraday = _blocking(AsyncClient.intraday)
    day_range = _blocking(AsyncClient.day_range)
    day_ranges = _blocking(AsyncClient.day_ranges)
    minute_bars = _blocking(AsyncClient.minute_bars)
    daily_bars = _blocking(AsyncClient.daily_bars)
    suspend = _blocking(AsyncClient.suspend)
    resume = _blocking(AsyncClient.resume)
    release_level = _blocking(AsyncClient.release_level)
    release_price = _blocking(AsyncClient.release_price)
    override = _blocking(AsyncClient.override)

    def stream(
        self, indices: Codes = None, *, since: Moment = None, skip_gaps: bool = False
    ) -> Generator[PublishedLevel]:
        """The last levels, or those `since` a time, then each new one: see `AsyncClient.stream`."""
        # Whole messages cross between the threads, which is far quicker than single levels.
        with closing(self.events(indices, since=since, skip_gaps=skip_gaps)) as events:
            for event in events:
                yield from levels_of(event)

    def events(
        self,
        indices: Codes = None,
        *,
        since: Moment = None,
        cursor: str | None = None,
        skip_gaps: bool = False,
    ) -> Generator[StreamEvent]:
        """As `stream`, with notices, breaks, and the cursors from which another process can go on."""
        events = self._client.events(indices, since=since, cursor=cursor, skip_gaps=skip_gaps)
        yield from self._loop.iterate(events)
