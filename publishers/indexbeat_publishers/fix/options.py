"""The `[publishers.fix]` settings."""

import os
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from indexbeat.book.settings.file import Settings
from indexbeat.model.section import Section
from indexbeat_publishers.fix.admission import COMP_ID
from indexbeat_publishers.fix.schedule import SessionSchedule
from indexbeat_publishers.fix.tls import server_tls

_COMP_ID = "INDEXBEAT"


def _checked_comp_id(text: str) -> str:
    if not COMP_ID.fullmatch(text):
        raise ValueError(f"{text[:80]!r} is no CompID: use 1 to 64 printable ASCII characters")
    return text


CompId = Annotated[str, AfterValidator(_checked_comp_id)]


class FixOptions(Section):
    host: str | None = None  # by default the service's
    port: int = Field(8701, ge=1, le=65535)
    comp_id: CompId = _COMP_ID
    senders: dict[CompId, str] = Field(default_factory=dict)
    schedule: SessionSchedule | None = None
    ignore_custom_tags: bool = False
    tls_certificate: Path | None = None
    tls_key: Path | None = None
    tls_client_ca: Path | None = None
    max_connections: int = Field(1000, ge=1)
    max_backlog: int = Field(500_000, ge=1000)  # levels that wait for one counterparty
    entries_per_message: int = Field(100, ge=1, le=1000)

    @model_validator(mode="after")
    def _tls_has_a_certificate(self) -> Self:
        if (self.tls_key or self.tls_client_ca) and not self.tls_certificate:
            raise ValueError("tls_key and tls_client_ca need tls_certificate")
        return self

    def check_files(self, book: Path, settings: Settings, place: str) -> None:
        """The key is a secret, which the machine that checks a book need not have."""
        if (key := self.tls_key or self.tls_certificate) and os.access(book / key, os.R_OK):
            server_tls(self, book, place)


def comp_ids(settings: Settings) -> list[str]:
    """Of every acceptor in the settings."""
    tables = (table for name, table in settings.publishers.items() if table.get("type", name) == "fix")
    return sorted({str(table.get("comp_id", _COMP_ID)) for table in tables})
