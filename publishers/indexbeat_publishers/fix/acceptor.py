"""The listening port, and each entry of the level stream to every connection."""

import asyncio
import logging
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from indexbeat.errors import IndexbeatError
from indexbeat.intraday.adapters import PublisherContext
from indexbeat.runtime.dispatch.dispatcher import Listener
from indexbeat.runtime.listening import listen
from indexbeat.store.codecs.streams import LevelEntry
from indexbeat.store.errors import LedgerUnavailable
from indexbeat.store.ledger.checkpoints import Checkpoints
from indexbeat_publishers.fix.admission import Admission
from indexbeat_publishers.fix.connection import FixConnection, Shared
from indexbeat_publishers.fix.market.entries import EncodedUpdates
from indexbeat_publishers.fix.metrics import metrics_of
from indexbeat_publishers.fix.options import FixOptions
from indexbeat_publishers.fix.session import LOGON_WAIT_S
from indexbeat_publishers.tls import server_tls

_WATCH_S = 1
_log = logging.getLogger(__name__)


class Acceptor:
    """Sessions keep the wall clock's time even in a replay, since counterparties check SendingTime."""

    def __init__(self, context: PublisherContext, now_ns: Callable[[], int] = time.time_ns) -> None:
        options, service = context.parsed(FixOptions), context.service
        place = context.place
        self._tls = server_tls(options, service.book_path, place)
        self._listener = _listen(context, options, place)
        checkpoints, metrics = Checkpoints(service.ledger.database), metrics_of(service.metrics.registry)
        self._shared = Shared(context, options, Admission(options.senders), checkpoints, metrics, now_ns)
        self._connections: dict[FixConnection, asyncio.Task[None]] = {}  # oldest first
        service.metrics.subscribers.labels(context.name).set_function(
            lambda: len(self._shared.admission.logged_on)
        )

    async def run(self) -> None:
        context = self._shared.context
        with self._listener:
            await context.dispatcher.started.wait()
            await context.service.catalogue.loaded.wait()
            context.dispatcher.listeners.append(Listener(self._on_entry, self._on_gap))
            context.keys.on_change.append(self._on_keys_changed)
            server = await asyncio.start_server(
                self._on_connection,
                sock=self._listener,
                ssl=self._tls,
                ssl_handshake_timeout=LOGON_WAIT_S if self._tls else None,
            )
            _log.info("accepting FIX 4.4 on %s, port %d", *self._listener.getsockname()[:2])
            try:
                await self._watch_checkpoints()
            finally:
                server.close()
                for task in self._connections.values():
                    task.cancel()
                await asyncio.gather(*self._connections.values(), return_exceptions=True)

    async def _watch_checkpoints(self) -> None:
        """A reset or a logon elsewhere ends a session here, however quiet it is."""
        while True:
            await asyncio.sleep(_WATCH_S)
            if held := {one.checkpoint: one for one in self._connections if one.checkpoint}:
                with suppress(LedgerUnavailable):
                    for checkpoint in await self._shared.checkpoints.lost(list(held)):
                        held[checkpoint].give_up()

    def _on_connection(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self._make_room():
            connection = FixConnection(self._shared, reader, writer)
            self._connections[connection] = asyncio.create_task(self._serve(connection))
        else:
            self._shared.metrics.logons.labels("refused").inc()
            _log.warning("a FIX connection was refused: max_connections is reached")
            writer.transport.abort()

    def _make_room(self) -> bool:
        """Connections that never log on must not keep out one that would."""
        open_ones = [connection for connection in self._connections if connection.is_open]
        if len(open_ones) < self._shared.options.max_connections:
            return True
        return any(connection.drop_if_anonymous() for connection in open_ones)

    async def _serve(self, connection: FixConnection) -> None:
        try:
            await connection.run()
        except Exception:  # one session's fault must not stop the service
            _log.exception("a FIX session failed")
        finally:
            del self._connections[connection]

    def _on_entry(self, entry: LevelEntry) -> None:
        if self._connections and (entry.batches or entry.closes):
            encoded = EncodedUpdates(entry)
            for connection in self._connections:
                connection.on_entry(encoded)

    def _on_gap(self) -> None:
        for connection in self._connections:
            connection.refresh()

    def _on_keys_changed(self) -> None:
        for connection in self._connections:
            connection.check_grant()


def _listen(context: PublisherContext, options: FixOptions, place: str) -> socket.socket:
    host = context.service.settings.host if options.host is None else options.host
    try:
        context.keys.check_listening(host)
        return listen(host, options.port)
    except IndexbeatError as error:
        raise IndexbeatError(f"{place}: {str(error).removesuffix(' with --port')}") from None
