"""A port's TLS, with each bad file named."""

import os
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn, Self

from pydantic import model_validator

from indexbeat.book.settings.file import Settings
from indexbeat.errors import IndexbeatError
from indexbeat.model.section import Section

_MISMATCHES = ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED")  # OpenSSL's reasons


class TlsOptions(Section):
    tls_certificate: Path | None = None
    tls_key: Path | None = None
    tls_client_ca: Path | None = None

    @model_validator(mode="after")
    def _tls_has_a_certificate(self) -> Self:
        if (self.tls_key or self.tls_client_ca) and not self.tls_certificate:
            raise ValueError("tls_key and tls_client_ca need tls_certificate")
        return self

    def check_files(self, book: Path, settings: Settings, place: str) -> None:
        """The key is a secret, which the machine that checks a book need not have."""
        if (key := self.tls_key or self.tls_certificate) and os.access(book / key, os.R_OK):
            server_tls(self, book, place)


def server_tls(options: TlsOptions, book: Path, place: str) -> ssl.SSLContext | None:
    if options.tls_certificate is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    certificate, key = book / options.tls_certificate, book / (options.tls_key or options.tls_certificate)
    with _explained(f"{place}.tls_certificate", certificate, "a PEM certificate"):
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_verify_locations(certificate)

    def refuse_passphrase() -> NoReturn:  # or OpenSSL would prompt for one
        raise IndexbeatError(f"{place}.tls_key: {key} has a passphrase: take it off with `openssl pkey`")

    with _explained(f"{place}.tls_key", key, "the certificate's PEM key"):
        context.load_cert_chain(certificate, key, password=refuse_passphrase)
    if options.tls_client_ca:
        with _explained(f"{place}.tls_client_ca", book / options.tls_client_ca, "a PEM certificate"):
            context.load_verify_locations(book / options.tls_client_ca)
        context.verify_mode = ssl.CERT_REQUIRED
    return context


@contextmanager
def _explained(place: str, file: Path, wanted: str) -> Iterator[None]:
    try:
        yield
    except ssl.SSLError as error:
        instead = ", but that of another certificate" if error.reason in _MISMATCHES else ""
        raise IndexbeatError(f"{place}: {file} does not hold {wanted}{instead}") from None
    except OSError as error:
        raise IndexbeatError(f"{place}: cannot read {file}: {error.strerror}") from None
