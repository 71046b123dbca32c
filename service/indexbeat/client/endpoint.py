"""Where a service is, and how to be let in: its address, key, certificates and proxy."""

import ssl
from base64 import b64encode
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from ipaddress import ip_address
from os import PathLike
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import getproxies, proxy_bypass

import orjson

from indexbeat.client.errors import ServiceRefused, ServiceUnreachable
from indexbeat.errors import IndexbeatError

DEFAULT_URL = "http://127.0.0.1:8700"
MOST_ANSWER_BYTES = 64 << 20
CaFile = str | PathLike[str] | None
_SCHEMES = {"http": "http", "ws": "http", "https": "https", "wss": "https"}


def base_url(url: str | None) -> str:
    """The http or https address of a service, path prefix included, from that of itself or its stream."""
    given = (url or DEFAULT_URL).strip()
    with suppress(ValueError):
        parts = urlsplit(given if "://" in given else f"http://{given}")
        is_plain = given.isprintable() and not (parts.query or parts.fragment)
        if parts.scheme in _SCHEMES and parts.hostname and parts.port != 0 and is_plain:
            prefix = parts.path.rstrip("/").removesuffix("/v1/stream")
            return f"{_SCHEMES[parts.scheme]}://{parts.netloc}{prefix}"
    shown = given.rpartition("@")[2].partition("?")[0]  # the rest may be a secret
    raise IndexbeatError(f"{shown} is no http or ws URL: write https://HOST[:PORT][/PREFIX], with no query")


class ServiceEndpoint:
    """`url` is fit to show: a login in the address, which is for a proxy in front, is in `login`."""

    def __init__(self, url: str | None, key: str | None, ca_file: CaFile, timeout_s: float) -> None:
        parts = urlsplit(base_url(url))
        login, _, place = parts.netloc.rpartition("@")
        self.url, self._host = parts._replace(netloc=place).geturl(), parts.hostname or ""
        self.login = (
            {"Authorization": f"Basic {b64encode(unquote(login).encode()).decode()}"} if login else {}
        )
        self.key, self.timeout_s = (key or "").strip() or None, timeout_s
        if self.key and not (self.key.isascii() and self.key.isprintable()):
            raise IndexbeatError("the access key has characters that no key has: copy it again")
        if not timeout_s > 0:
            raise IndexbeatError(f"the timeout is {timeout_s}, and must be above 0 seconds")
        self.tls = _trusting(ca_file) if parts.scheme == "https" else None
        if ca_file and not self.tls and not self._is_local:
            raise IndexbeatError(f"a CA file is given, but {self.url} has no TLS: begin it with https://")

    @cached_property
    def proxy(self) -> str | None:
        """The environment's."""
        if self._is_local or proxy_bypass(urlsplit(self.url).netloc):
            return None
        found = getproxies().get("https" if self.tls else "http")
        return f"http://{found}" if found and "://" not in found else found

    @property
    def _is_local(self) -> bool:
        with suppress(ValueError):
            return ip_address(self._host).is_loopback
        return self._host == "localhost"

    def refusal(self, status: int, headers: Mapping[str, str], body: bytes) -> ServiceRefused:
        """From any answer but a success. A redirect is not followed, since the key would go with it."""
        cause, wait = f"{self.url} answered HTTP {status}", headers.get("Retry-After", "")
        if status < 400 and "Location" in headers:
            cause += f", and points to {headers['Location'][:200]}: use that service's own address"
        with suppress(ValueError, LookupError, TypeError):
            cause = str(orjson.loads(body)["detail"])
        return self.refused(cause, status, float(wait) if wait.isdecimal() else None)

    def refused(self, cause: str, status: int, retry_after: float | None = None) -> ServiceRefused:
        is_keyless = status == 401 and not self.key
        return ServiceRefused(f"{self.url} needs an access key" if is_keyless else cause, status, retry_after)

    def unreachable(self, error: Exception) -> ServiceUnreachable:
        return ServiceUnreachable(f"cannot reach {self.url}: {self.cause(error)}")

    def cause(self, error: Exception) -> str:
        cause = getattr(error, "certificate_error", None) or getattr(error, "os_error", None) or error
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted ({cause.verify_message}); check the name and the CA file"
        if isinstance(cause, ssl.SSLError):
            return f"TLS failed ({cause.reason or cause}); does that port speak https?"
        if isinstance(cause, TimeoutError):
            return f"no answer within {self.timeout_s:g} s"
        if isinstance(cause, ConnectionRefusedError):
            return "nothing listens there; start `indexbeat serve`, or give another URL"
        return " ".join(str(getattr(cause, "strerror", None) or cause).split())[:200] or "no answer"

    def misread(self, error: Exception) -> ServiceUnreachable:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
        return ServiceUnreachable(f"{self.url} sent an answer that is not indexbeat's: {cause}")


def _trusting(ca_file: CaFile) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=Path(ca_file).expanduser() if ca_file else None)
    except (OSError, ValueError) as error:
        cause = "it has no PEM certificate in UTF-8" if isinstance(error, ssl.SSLError) else None
        cause = cause or getattr(error, "strerror", None) or str(error)
        raise IndexbeatError(f"cannot use the CA file {ca_file}: {cause}") from None
