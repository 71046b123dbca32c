"""What the ledger holds, as values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from fractions import Fraction
from typing import Any

from indexbeat.model.basket import JournalEntry
from indexbeat.model.family import Family
from indexbeat.model.opening import Opening
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.numeric.exact import short_text

SHUT = "shut"
"""In a close's `sources`, with a space and the name of an exchange that had no session."""
ACCEPTED = "inputs_accepted"
"""The event by which someone vouches for `inputs`: symbols, each with its day (or none) and price."""
PRICE_TIMES = "price_times"
"""The event, in a close's own run, that gives the time of each price."""
INTEREST_PUSHED = "interest_rates_pushed"
"""The event that gives a rate's percent by day."""
RECOVERED = "closes_recovered"
"""The event of a restore. It lost what came after `since_ns`; `used` has each day's highest revision."""
WITHDRAWN = 0
"""The `opening_revision` of a close that a restatement has taken back."""


class PriceSource(StrEnum):
    """Where prices that are not in the book came from. A later one here goes before an earlier."""

    LAST_TRADE = "last_trade"
    SPOT = "spot"  # the feed's rate at 16:00 London, which is not the WM fixing
    FEED = "feed"
    PUSHED = "pushed"


class OpeningCause(StrEnum):
    START = "start"
    ROLL = "roll"
    BOOK_CHANGED = "book_changed"
    OPERATOR = "operator"
    RESTATEMENT = "restatement"
    PROVISIONAL = "provisional"  # made while an earlier day was still unclosed


@dataclass(frozen=True, slots=True, eq=False)
class StoredOpening:
    family: Family
    opening: Opening
    carried: MarketSnapshot
    cause: OpeningCause
    rolled_from: date | None = None
    actions: Sequence[str] = ()  # those that went ex overnight
    revision: int = 0  # set by the ledger

    @property
    def day(self) -> date:
        return self.opening.day


@dataclass(frozen=True, slots=True, eq=False)
class StoredClosing:
    """A family's close. `fallbacks` says, by member or pair, what stood in for a close or a fixing.

    `sources` names those that were official, and came from elsewhere than the book. Families closed
    together share `inputs`, `fallbacks` and `sources`, so these may cover others' members too.
    """

    family: Family
    day: date
    opening_revision: int
    inputs: MarketSnapshot
    fallbacks: Mapping[str, str]
    sources: Mapping[str, str] = field(default_factory=dict)
    revision: int = 0  # set by the ledger
    run: int = 0


@dataclass(frozen=True, slots=True)
class JournalLine:
    """A change that is in force from the open of `day`, in that `revision` of the day's basket."""

    day: date
    revision: int
    change: JournalEntry

    def texts(self) -> dict[str, str | None]:
        change = self.change
        return {
            "cause": change.cause,
            "member": change.member,
            "before": None if change.before is None else short_text(change.before),
            "after": short_text(change.after),
            "detail": change.detail,
        }


@dataclass(frozen=True, slots=True)
class Run:
    id: int
    time_ns: int
    kind: str
    actor: str
    reason: str


@dataclass(frozen=True, slots=True)
class Event:
    """Something that a person or the closer did. A `notice` also goes to subscribers."""

    kind: str
    subject: str
    detail: Mapping[str, Any] = field(default_factory=dict)
    notice: bool = False


@dataclass(frozen=True, slots=True)
class StoredEvent:
    id: int
    run: Run
    event: Event


def exact_text(value: Fraction | None) -> str | None:
    return None if value is None else str(value)
