"""Real-time index calculation with exact, explainable levels.

The public API is what this module and `indexbeat.plugin` list in `__all__`. Any other module may move.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from indexbeat.errors import BookError, CalculationError, IndexbeatError

__all__ = ["BookError", "CalculationError", "IndexbeatError"]

# Each name's module, imported on first use: every command imports this package, and few need these.
# Type checkers see a name by its import under TYPE_CHECKING.
_LAZY: dict[str, str] = {}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(_LAZY[name]), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LAZY})
