"""What a service says, as typed values. Fields and kinds of message that are new to us are passed over."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Self, TypeVar

from indexbeat.text.wording import some

SIMULATED = "SIMULATED levels: these are not market prices"
Json = Mapping[str, Any]
Value = TypeVar("Value")
MISREADINGS = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError)
"""What reading raises where an answer has another shape."""


def exact_number(text: str) -> Decimal:
    if not isinstance(text, str) or not (number := Decimal(text)).is_finite():
        raise ValueError(f"{text!r} is no exact number")
    return number


def maybe(read: Callable[[Any], Value], given: Any) -> Value | None:
    return None if given is None else read(given)


@dataclass(frozen=True, slots=True)
class PublishedLevel:
    """An index's level. A close has a `revision`; any other has a `seq` and its `fresh` share of weight."""

    index: str
    date: dt.date
    time: dt.datetime
    level: Decimal | None  # None while suspended, and for a withdrawn close
    currency: str
    status: str
    seq: int | None = None
    revision: int | None = None
    fresh: float | None = None
    delayed: bool = False

    @classmethod
    def from_json(cls, sent: Json) -> Self:
        return cls(
            sent["index"],
            dt.date.fromisoformat(sent["date"]),
            dt.datetime.fromisoformat(sent["time"]),
            maybe(exact_number, sent["level"]),
            sent["currency"],
            sent["status"],
            sent.get("seq"),
            sent.get("revision"),
            sent.get("fresh"),
            sent.get("delayed", False),
        )


def levels_in(sent: Json) -> list[PublishedLevel]:
    return [PublishedLevel.from_json(one) for one in sent["levels"]]


@dataclass(frozen=True, slots=True)
class OrderReceipt:
    """An operator's order, as it went on the record. It names `indices`, or a `symbol` and its `price`."""

    time: dt.datetime
    reason: str
    pending: bool  # recorded, but not yet in force, since Redis is away
    indices: tuple[str, ...] = ()
    disruption: str | None = None
    symbol: str | None = None
    price: Decimal | None = None
    kind: str | None = None
    date: dt.date | None = None

    @classmethod
    def from_json(cls, sent: Json, pending: bool) -> Self:
        return cls(
            dt.datetime.fromisoformat(sent["time"]),
            sent["reason"],
            pending,
            tuple(sent.get("indices", ())),
            sent.get("disruption"),
            sent.get("symbol"),
            maybe(exact_number, sent.get("price")),
            sent.get("kind"),
            maybe(dt.date.fromisoformat, sent.get("date")),
        )


@dataclass(frozen=True, slots=True)
class Subscribed:
    """The stream has begun, or has `resumed` after a break."""

    indices: tuple[str, ...]
    simulated: bool
    resumed: bool


@dataclass(frozen=True, slots=True)
class LevelUpdate:
    """Levels that came together; none in a heartbeat. A stream from `cursor` gives all that follows."""

    levels: list[PublishedLevel]
    cursor: str
    fields: Json = field(repr=False)  # the message as it was sent


@dataclass(frozen=True, slots=True)
class IndexNotice:
    """A restatement, a suspension or the like. What else its kind has is in `fields`."""

    kind: str
    indices: tuple[str, ...]
    time: dt.datetime | None
    reason: str | None
    cursor: str
    fields: Json = field(repr=False)

    def __str__(self) -> str:
        return f"notice: {self.kind} for {some(self.indices, 10)}" + (
            f": {self.reason}" if self.reason else ""
        )


@dataclass(frozen=True, slots=True)
class StreamBreak:
    """The stream has stopped, and is being resumed. If it `lost_levels`, it goes on from the last ones."""

    cause: str
    lost_levels: bool = False

    def __str__(self) -> str:
        if self.lost_levels:
            return "the levels missed are no longer kept; going on from the last ones"
        return f"the stream has stopped ({self.cause}); trying again"


StreamEvent = Subscribed | LevelUpdate | IndexNotice | StreamBreak


def event_of(sent: Json, resumed: bool) -> StreamEvent | None:
    match sent["type"]:
        case "subscribed":
            return Subscribed(tuple(sent["indices"]), sent.get("simulated", False), resumed)
        case "levels":
            return LevelUpdate(levels_in(sent), sent["cursor"], sent)
        case "heartbeat" if "cursor" in sent:
            return LevelUpdate([], sent["cursor"], sent)
        case "notice":
            time = maybe(dt.datetime.fromisoformat, sent.get("time"))
            reason, indices = sent.get("message") or sent.get("reason"), tuple(sent.get("indices", ()))
            return IndexNotice(sent["kind"], indices, time, reason, sent["cursor"], sent)
    return None
