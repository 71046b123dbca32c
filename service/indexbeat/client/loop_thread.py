"""An event loop in a thread of its own, for callers that block, whether or not they run a loop too."""

import asyncio
import os
import threading
from collections.abc import AsyncGenerator, Awaitable, Callable, Coroutine, Generator
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any

from indexbeat.client.answers import Value
from indexbeat.client.rest import CLOSED
from indexbeat.errors import IndexbeatError

_LONGEST_STOP_S = 5


class LoopThread:
    """Any thread may call it. `tidy_up` is the last thing that the loop awaits."""

    def __init__(self, tidy_up: Callable[[], Awaitable[None]]) -> None:
        self._loop, self._stopping = asyncio.new_event_loop(), asyncio.Event()
        self._lock, self._is_stopped, self._process = threading.RLock(), False, os.getpid()
        self._thread = threading.Thread(target=self._run, args=[tidy_up], name="indexbeat", daemon=True)
        self._thread.start()

    def call(self, work: Coroutine[Any, Any, Value]) -> Value:
        future = self._submit(work)
        try:
            return future.result()
        except CancelledError:
            raise IndexbeatError(CLOSED) from None
        finally:
            with suppress(RuntimeError):  # the loop is closed
                future.cancel()  # after Ctrl-C

    def iterate(self, source: AsyncGenerator[Value]) -> Generator[Value]:
        """An item is fetched only when it is asked for, so nothing piles up here. It ends at `stop`."""
        turn = asyncio.Lock()  # after Ctrl-C, the step must end before the source is closed

        async def step() -> list[Value]:
            async with turn:
                async for item in source:
                    return [item]
                return []

        async def finish() -> None:
            async with turn:
                await source.aclose()

        has_begun = not self._is_stopped
        try:
            while found := self.call(step()):
                yield found[0]
        except IndexbeatError:
            if not (has_begun and self._is_stopped):
                raise
        finally:
            with suppress(IndexbeatError):
                self._submit(finish())  # not waited for, since the collector may do this on the loop's thread

    def stop(self) -> None:
        with self._lock:
            if not self._is_stopped and os.getpid() == self._process:
                self._loop.call_soon_threadsafe(self._stopping.set)
            self._is_stopped = True
        if threading.current_thread() is not self._thread:
            self._thread.join(_LONGEST_STOP_S)

    def _submit(self, work: Coroutine[Any, Any, Value]) -> Future[Value]:
        if os.getpid() != self._process:  # a fork has no copy of the thread, and would wait for ever
            work.close()
            raise IndexbeatError("a Client belongs to the process that made it: make another in this one")
        with self._lock:
            if self._is_stopped:
                work.close()
                raise IndexbeatError(CLOSED)
            return asyncio.run_coroutine_threadsafe(work, self._loop)

    def _run(self, tidy_up: Callable[[], Awaitable[None]]) -> None:
        async def until_stopped() -> None:
            await self._stopping.wait()
            await tidy_up()

        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(until_stopped())
