"""The `[publishers.fix]` settings."""

from typing import Annotated

from pydantic import AfterValidator, Field

from indexbeat.book.settings.file import Settings
from indexbeat_publishers.fix.admission import COMP_ID
from indexbeat_publishers.fix.schedule import SessionSchedule
from indexbeat_publishers.tls import TlsOptions

_COMP_ID = "INDEXBEAT"


def _checked_comp_id(text: str) -> str:
    if not COMP_ID.fullmatch(text):
        raise ValueError(f"{text[:80]!r} is no CompID: use 1 to 64 printable ASCII characters")
    return text


CompId = Annotated[str, AfterValidator(_checked_comp_id)]


class FixOptions(TlsOptions):
    host: str | None = None  # by default the service's
    port: int = Field(8701, ge=1, le=65535)
    comp_id: CompId = _COMP_ID
    senders: dict[CompId, str] = Field(default_factory=dict)
    schedule: SessionSchedule | None = None
    ignore_custom_tags: bool = False
    max_connections: int = Field(1000, ge=1)
    max_backlog: int = Field(500_000, ge=1000)  # levels that wait for one counterparty
    entries_per_message: int = Field(100, ge=1, le=1000)


def comp_ids(settings: Settings) -> list[str]:
    """Of every acceptor in the settings."""
    tables = (table for name, table in settings.publishers.items() if table.get("type", name) == "fix")
    return sorted({str(table.get("comp_id", _COMP_ID)) for table in tables})
