"""One websocket's outgoing side, with a bound on what it has not yet read."""

import asyncio
import os
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol

from indexbeat.runtime.access import Grant
from indexbeat.runtime.dispatch.dispatcher import LevelDispatcher
from indexbeat.store.codecs.streams import LevelEntry
from indexbeat_publishers.web.allowance import Allowance
from indexbeat_publishers.web.options import WebOptions
from indexbeat_publishers.web.stream.cursor import Cursor
from indexbeat_publishers.web.stream.frames import POLICY_VIOLATION, close_frame
from indexbeat_publishers.web.stream.topics import NOTHING, Topic, within

_DIRECT_BYTES = 16 << 10
_DRAIN_POLL_S = 0.01
_INDICES_A_MESSAGE = 500


class Encoded(Protocol):
    def frames(self, topic: Topic, *, after_ns: int = -1) -> Iterable[bytes]: ...


class Dialect(Hashable, Protocol):
    """How one protocol says things, as frames."""

    name: str
    shutdown_status: int

    def error(self, code: str, message: str) -> bytes: ...

    def heartbeat(self, time_ns: int, cursor: Cursor | None) -> bytes: ...

    def encoded(self, dispatcher: LevelDispatcher, entry: LevelEntry) -> Encoded: ...


class Subscriber:
    """Frames go straight to the transport: one `bytes` is shared by all, and nobody is awaited."""

    def __init__(self, transport: asyncio.Transport, dialect: Dialect, options: WebOptions) -> None:
        self.transport, self.dialect, self._options = transport, dialect, options
        self._socket_number: int = transport.get_extra_info("socket").fileno()
        # Under TLS nothing may go round the transport.
        self._direct_bytes = 0 if transport.get_extra_info("ssl_object") else _DIRECT_BYTES
        self.address: str = (transport.get_extra_info("peername") or [""])[0]
        self.unrecorded_bytes = 0  # sent, and not yet in the audit trail
        self._limit_bytes = options.max_buffer_bytes
        self.allowance = Allowance(options.max_message_rate)
        self.grant: Grant | None = None
        self.asked: Topic = NOTHING
        self.topic: Topic = NOTHING  # the part of that which is licensed
        self.closed_for: str | None = None  # the error's code, if we closed it
        self.was_sent_to = False
        self._held: list[bytes] | None = None
        self._lingering: asyncio.TimerHandle | None = None

    @property
    def is_gone(self) -> bool:
        return self.closed_for is not None or self.transport.is_closing()

    @property
    def unread_bytes(self) -> int:
        return self.transport.get_write_buffer_size()

    @property
    def is_behind(self) -> bool:
        return self.unread_bytes > self._limit_bytes // 4

    def send(self, data: bytes) -> None:
        if (written := self.write_now(data)) < len(data):
            self.send_later(data[written:])

    def write_now(self, data: bytes) -> int:
        """As much as can go straight to the socket. Another thread may do this while the loop waits for it.

        The loop would hold every subscriber's write back until the last was queued.
        """
        transport = self.transport
        if self.closed_for or self._held is not None or len(data) > self._direct_bytes:
            return 0
        if transport.is_closing() or transport.get_write_buffer_size():
            return 0
        try:
            written = os.write(self._socket_number, data)
        except OSError:  # full or broken, which the transport deals with
            return 0
        self.was_sent_to = True
        self.unrecorded_bytes += written
        return written

    def send_later(self, data: bytes) -> None:
        if self.is_gone:
            return
        if self._held is not None:
            self._held.append(data)
            if sum(map(len, self._held)) > self._limit_bytes:
                self.close("slow_consumer", f"more than {self._limit_bytes} bytes waited behind a snapshot")
            return
        self.was_sent_to = True
        self.unrecorded_bytes += len(data)
        if self.unread_bytes > self._limit_bytes:
            self.close("slow_consumer", f"more than {self._limit_bytes} bytes were unread")
        else:
            self.transport.write(data)

    @contextmanager
    def holding(self) -> Iterator[Callable[[bytes], None]]:
        """Gives a way to send. Whatever else is sent meanwhile follows at the end."""
        held = self._held = []

        def send_ahead(data: bytes) -> None:
            self._held = None
            self.send(data)
            self._held = held

        try:
            yield send_ahead
        finally:
            self._held = None
            if held:
                self.send(b"".join(held))

    def licensed(self, topic: Topic) -> Topic:
        return within(topic, self.grant.indices if self.grant else NOTHING)

    def error(self, code: str, message: str) -> None:
        self.send(self.dialect.error(code, message))

    def charge_for(self, indices: int) -> None:
        """Against the limit on messages, one that concerns many indices counts as several."""
        self.allowance.charge(indices // _INDICES_A_MESSAGE)

    async def drained(self) -> None:
        """For sending at the reader's pace. One that stops reading is closed."""
        timeout_s, unread, read_s = self._options.read_timeout, self.unread_bytes, time.monotonic()
        while not self.is_gone and self.is_behind:
            if self.unread_bytes < unread:
                read_s = time.monotonic()
            elif time.monotonic() - read_s > timeout_s:
                self.close("slow_consumer", f"nothing was read for {timeout_s:g} s")
            unread = self.unread_bytes
            await asyncio.sleep(_DRAIN_POLL_S)

    def close(self, code: str, message: str, status: int = POLICY_VIOLATION) -> None:
        """The reason follows what is unread. A reader that does not get that far in time is cut off."""
        if not self.is_gone:
            self.closed_for = code
            self.transport.write(self.dialect.error(code, message) + close_frame(status, code))
            loop = asyncio.get_running_loop()
            self._lingering = loop.call_later(self._options.read_timeout, self.transport.abort)

    def release(self) -> None:
        """The connection has ended. A transport would wait for ever to flush to a peer that does not read."""
        if self._lingering:
            self._lingering.cancel()
        if self.unread_bytes:
            self.transport.abort()
