from typing import Any, Literal, Self

from pydantic import model_validator

from indexbeat.book.settings.guard import Delay
from indexbeat_feeds.streaming.options import USUAL_DELAY_S, Pair, StreamOptions


class MassiveOptions(StreamOptions):
    column: str = "massive"
    market: Literal["stocks", "forex"] = "stocks"
    pairs: list[Pair] | None = None
    pair_separator: Literal["/", "-"] = "/"
    channel: Literal["trades", "seconds", "minutes"] = "trades"  # the last two are aggregates
    delayed: bool = False
    delay: Delay = 0  # its plan's

    @property
    def delay_s(self) -> int:
        is_delayed = self.delayed or "://delayed." in (self.url or "")
        return self.delay or USUAL_DELAY_S * is_delayed

    @model_validator(mode="before")
    @classmethod
    def _minutes_are_far_apart(cls, table: Any) -> Any:
        return (
            {"silence": 150, "symbol_silence": 600, **table} if table.get("channel") == "minutes" else table
        )

    @model_validator(mode="after")
    def _pairs_need_forex(self) -> Self:
        if self.pairs and self.market != "forex":
            raise ValueError('pairs need a feed of their own, with market = "forex"')
        if self.market == "forex" and (self.delayed or self.channel != "trades"):
            raise ValueError("delayed and channel are for stocks: rates come as live quotes")
        return self
