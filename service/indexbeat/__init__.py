"""Real-time index calculation with exact, explainable levels.

The public API is what this module and `indexbeat.plugin` list in `__all__`. Any other module may move.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from indexbeat.errors import BookError, BookWarning, CalculationError, IndexbeatError

if TYPE_CHECKING:
    from indexbeat.client.answers import (
        IndexNotice,
        LevelUpdate,
        OrderReceipt,
        PublishedLevel,
        StreamBreak,
        Subscribed,
    )
    from indexbeat.client.asynchronous import AsyncClient
    from indexbeat.client.blocking import Client
    from indexbeat.client.errors import LevelsMissed, ServiceRefused, ServiceUnreachable
    from indexbeat.client.ranges import PublishedBar, PublishedRange
    from indexbeat.research.index_book import IndexBook, from_frames, load

__all__ = [
    "AsyncClient",
    "BookError",
    "BookWarning",
    "CalculationError",
    "Client",
    "IndexBook",
    "IndexNotice",
    "IndexbeatError",
    "LevelUpdate",
    "LevelsMissed",
    "OrderReceipt",
    "PublishedBar",
    "PublishedLevel",
    "PublishedRange",
    "ServiceRefused",
    "ServiceUnreachable",
    "StreamBreak",
    "Subscribed",
    "from_frames",
    "load",
]

# Each name's module, imported on first use: every command imports this package, and few need these.
# Type checkers see a name by its import under TYPE_CHECKING.
_LAZY: dict[str, str] = {
    "AsyncClient": "indexbeat.client.asynchronous",
    "Client": "indexbeat.client.blocking",
    "IndexBook": "indexbeat.research.index_book",
    "IndexNotice": "indexbeat.client.answers",
    "LevelUpdate": "indexbeat.client.answers",
    "LevelsMissed": "indexbeat.client.errors",
    "OrderReceipt": "indexbeat.client.answers",
    "PublishedBar": "indexbeat.client.ranges",
    "PublishedLevel": "indexbeat.client.answers",
    "PublishedRange": "indexbeat.client.ranges",
    "ServiceRefused": "indexbeat.client.errors",
    "ServiceUnreachable": "indexbeat.client.errors",
    "StreamBreak": "indexbeat.client.answers",
    "Subscribed": "indexbeat.client.answers",
    "from_frames": "indexbeat.research.index_book",
    "load": "indexbeat.research.index_book",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(_LAZY[name]), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LAZY})
