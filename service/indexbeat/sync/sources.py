"""A book's sources for one run. One that fails is asked no more, and the others go on."""

import logging
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, TypeVar

from indexbeat.errors import IndexbeatError
from indexbeat.intraday.adapters import find_adapter
from indexbeat.model.instrument import Instrument
from indexbeat.runtime.clock import Clock
from indexbeat.sync.source import Source, SourceContext

NOT_FROM_THIS_SOURCE = "-"
SYMBOL = re.compile(r"[A-Za-z0-9^][\w.=^&/:-]{0,31}", re.ASCII)
_log = logging.getLogger(__name__)
Row = TypeVar("Row")


class OpenSource:
    """A `[sources.NAME]` table, made. Once it has a `failure`, its answers are empty."""

    def __init__(self, name: str, table: Mapping[str, Any], book: Path, clock: Clock) -> None:
        self.name, self.plugin, kind = name, Source(), str(table.get("type", name))
        self.failure: str | None = None
        self._context = SourceContext(name, {key: table[key] for key in table if key != "type"}, book, clock)
        try:
            self.plugin = find_adapter("sources", name, table)[0](self._context)
        except Exception as error:
            self._fail(error)
        self.column = (self.plugin.options.column or kind).lower()

    def has(self, method: str) -> bool:
        return getattr(type(self.plugin), method) is not getattr(Source, method)

    def symbol(self, instrument: Instrument) -> str | None:
        if not (self.has("closes") or self.has("actions")):
            return None
        symbol = instrument.extra.get(self.column) or self.plugin.symbol(instrument)
        return None if symbol == NOT_FROM_THIS_SOURCE else symbol

    async def ask(self, question: Callable[..., Awaitable[Iterable[Row]]], *arguments: object) -> list[Row]:
        try:
            return [] if self.failure else list(await question(*arguments))
        except Exception as error:  # someone else's code, on someone else's data
            self._fail(error)
            return []

    async def close(self) -> None:
        await self._context.close()

    def _fail(self, error: Exception) -> None:
        cause = str(error)
        if not isinstance(error, IndexbeatError):
            _log.debug("source %s failed", self.name, exc_info=True)
            cause = f"its answer could not be read: {type(error).__name__}: {cause[:200]}"
        self.failure = self._context.without_secrets(cause)


@asynccontextmanager
async def open_sources(
    tables: Mapping[str, Mapping[str, Any]], book: Path, clock: Clock
) -> AsyncIterator[list[OpenSource]]:
    sources = [OpenSource(name, table, book, clock) for name, table in tables.items()]
    try:
        yield sources
    finally:
        for source in sources:
            await source.close()
