"""The web port's certificate, which is taken up again when its files are renewed."""

import logging
import ssl
from contextlib import suppress

from indexbeat.errors import IndexbeatError
from indexbeat_publishers.tls import server_tls
from indexbeat_publishers.web.routing import Site

LOOK_EVERY_S = 60
_log = logging.getLogger(__name__)


class Certificate:
    def __init__(self, site: Site) -> None:
        self._options, self._book, self._place = site.options, site.service.book_path, site.context.place
        self._read_at = self._changed_at()
        self.tls = self._latest = server_tls(self._options, self._book, self._place)
        if self.tls:
            self.tls.sni_callback = self._use_latest  # called in every handshake, with a name or without

    def renew(self) -> None:
        """A renewal that is half written or wrong leaves the last good certificate in use."""
        if (changed_at := self._changed_at()) != self._read_at:
            try:
                self._latest = server_tls(self._options, self._book, self._place)
                self._read_at = changed_at
            except IndexbeatError as error:
                _log.warning("the last good certificate stays in use: %s", error)

    def _use_latest(self, connection: ssl.SSLSocket | ssl.SSLObject, *_: object) -> None:
        if self._latest:
            connection.context = self._latest

    def _changed_at(self) -> list[int] | None:
        files = filter(None, (self._options.tls_certificate, self._options.tls_key))
        with suppress(OSError):
            return [(self._book / file).stat().st_mtime_ns for file in files]
        return None
