"""A command's client, from its flags."""

from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path
from typing import Annotated

from indexbeat.cli.options import DEFAULT_URL, setting
from indexbeat.client.blocking import Client
from indexbeat.client.errors import ServiceRefused
from indexbeat.errors import IndexbeatError

TrustedFile = Annotated[
    Path | None, setting("--ca-file", "Certificates to trust for https. Default: the system's.", "FILE")
]


@contextmanager
def connected(url: str | None, key: str | None, ca_file: Path | None) -> Iterator[Client]:
    try:
        with Client(url or DEFAULT_URL, key, ca_file=ca_file) as client:
            yield client
    except ServiceRefused as refusal:
        if refusal.status == HTTPStatus.UNAUTHORIZED and not key:
            raise IndexbeatError(f"{refusal}: give --key, or set INDEXBEAT_KEY") from None
        raise
