"""The day's range, and bars, as typed values."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

from indexbeat.client.answers import Json, exact_number, maybe


@dataclass(frozen=True, slots=True)
class PublishedRange:
    """An index's last level, with its day's range and change. What there is none of yet is None."""

    index: str
    date: dt.date
    time: dt.datetime
    status: str
    previous_date: dt.date | None
    level: Decimal | None
    open: Decimal | None
    high: Decimal | None
    low: Decimal | None
    previous_close: Decimal | None
    change: Decimal | None
    change_percent: Decimal | None
    partial: bool = False  # some of the day's levels were lost before they were counted

    @classmethod
    def from_json(cls, sent: Json) -> Self:
        numbers = ("level", "open", "high", "low", "previous_close", "change", "change_percent")
        return cls(
            sent["index"],
            dt.date.fromisoformat(sent["date"]),
            dt.datetime.fromisoformat(sent["time"]),
            sent["status"],
            maybe(dt.date.fromisoformat, sent["previous_date"]),
            partial=sent.get("partial", False),
            **{name: maybe(exact_number, sent[name]) for name in numbers},
        )


@dataclass(frozen=True, slots=True)
class PublishedBar:
    """A minute's bar has its starting `time` and a `count` of levels; a day's, its close's `revision`."""

    index: str
    date: dt.date
    open: Decimal | None  # these three are None for a day with no intraday levels
    high: Decimal | None
    low: Decimal | None
    close: Decimal
    time: dt.datetime | None = None
    count: int | None = None
    revision: int | None = None
    partial: bool = False

    @classmethod
    def from_json(cls, sent: Json) -> Self:
        return cls(
            sent["index"],
            dt.date.fromisoformat(sent["date"]),
            maybe(exact_number, sent["open"]),
            maybe(exact_number, sent["high"]),
            maybe(exact_number, sent["low"]),
            exact_number(sent["close"]),
            maybe(dt.datetime.fromisoformat, sent.get("time")),
            sent.get("count"),
            sent.get("revision"),
            sent.get("partial", False),
        )


def ranges_in(sent: Json) -> list[PublishedRange]:
    return [PublishedRange.from_json(one) for one in sent["ranges"]]


def bars_in(sent: Json) -> list[PublishedBar]:
    return [PublishedBar.from_json(one) for one in sent["bars"]]
