"""An input that may be wrong."""

from dataclasses import dataclass
from datetime import date

from indexbeat.model.fx import FxRate


@dataclass(frozen=True, slots=True)
class Doubt:
    """An input that may be wrong. One that is not `grave` is only a large move that nothing bears out."""

    symbol: str
    day: date
    price: str
    cause: str  # in words, with the price that it was set against
    error: float  # what it may be out by, as a share of itself
    expected: int | FxRate | None = None  # the best guess, if there is a better one than itself
    grave: bool = True
    is_stale: bool = False
    counts_on: date | None = None  # the day whose level it is in, if that is a later one

    @property
    def is_carried(self) -> bool:
        """Whether later days may use this very input, so that one word on it should serve for all."""
        return self.is_stale or self.counts_on is not None

    def __str__(self) -> str:
        return f"{self.symbol} at {self.price} {self.cause}"
