"""The `[publishers.web]` settings."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from indexbeat.model.section import Section
from indexbeat_publishers.tls import TlsOptions

PATH_PREFIX = re.compile(r"(/[\w~%-][\w.~%-]*){1,16}", re.ASCII)
_ORIGIN = re.compile(r"(https?)://([a-z0-9._-]+|\[[0-9a-f:.]+\])(:\d{1,5})?/?")


def _checked_origin(text: str) -> str:
    """As a browser sends it."""
    if text == "*":
        return text
    if not (match := _ORIGIN.fullmatch(text.lower())):
        raise ValueError(f"{text[:80]!r} is no origin: write it as https://desk.example.com, with no path")
    return match[0].removesuffix("/").removesuffix(":443" if match[1] == "https" else ":80")


def _checked_prefix(text: str) -> str:
    if (prefix := text.rstrip("/")) and not PATH_PREFIX.fullmatch(prefix):
        raise ValueError(f"{text[:80]!r} is no path such as /indexbeat")
    return prefix


class WebLimits(Section):
    max_body_bytes: int = Field(4 << 20, ge=1024)
    max_request_rate: float | None = Field(None, gt=0)  # HTTP requests a second, for each key
    max_message_bytes: int = Field(1 << 20, ge=1024)
    max_message_rate: float = Field(100, gt=0)  # a second, on each websocket
    max_buffer_bytes: int = Field(16 << 20, ge=1024)  # unsent to one subscriber
    max_total_buffer_bytes: int = Field(1 << 30, ge=1024)  # unsent to all of them
    max_subscribers: int = Field(20_000, ge=1)
    max_subscribers_per_key: int = Field(10_000, ge=1)
    max_unauthenticated: int = Field(1000, ge=1)
    auth_timeout: float = Field(10, gt=0)  # seconds
    read_timeout: float = Field(30, gt=0)  # seconds in which a subscriber that is behind reads nothing
    idle_timeout: float = Field(120, gt=0)  # seconds that an HTTP connection may go without a request
    heartbeat: float = Field(10, gt=0)  # the longest silence, in seconds


class WebOptions(TlsOptions, WebLimits):
    cors_origins: tuple[Annotated[str, AfterValidator(_checked_origin)], ...] = ()
    path_prefix: Annotated[str, AfterValidator(_checked_prefix)] = ""  # that a proxy takes off
