"""Days that are closed, and wait for the one transaction that stores them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from indexbeat.eod.alerts import MOST_CLOSE_ALERTS
from indexbeat.eod.checks.close_check import doubted_event
from indexbeat.eod.checks.stakes import Stake, listed, ranked
from indexbeat.eod.closing.fallbacks import fallback_events
from indexbeat.eod.closing.inputs import DayInputs, PriceTimes
from indexbeat.eod.closing.recovery import ClosedBefore
from indexbeat.eod.drafts import ClosingDraft, OpeningDraft, storable_closings, storable_openings
from indexbeat.eod.state import EodState
from indexbeat.model.basket import JournalEntry
from indexbeat.model.levels import Level
from indexbeat.store.ledger.records import Event, StoredOpening

MOST_DAYS = 100
# Instruments and baskets' members, summed over the days. A large catalogue reaches it with its first.
_MOST_HELD = 200_000
_log = logging.getLogger(__name__)


@dataclass(slots=True)
class DayDraft:
    """What is to be stored of one day."""

    inputs: DayInputs
    before: ClosedBefore
    starts: list[OpeningDraft] = field(default_factory=list)
    closings: dict[str, ClosingDraft] = field(default_factory=dict)
    rolls: list[OpeningDraft] = field(default_factory=list)
    alerted: list[Stake] = field(default_factory=list)
    warned: list[Stake] = field(default_factory=list)


class ClosingBatch:
    """It holds no lock until `store`, so other writers do not wait for its calculations."""

    def __init__(self, eod: EodState, most_days: int) -> None:
        self._eod, self._most_days = eod, most_days
        self._openings: list[tuple[StoredOpening, Sequence[JournalEntry]]] = []
        self._closings: list[ClosingDraft] = []
        self._events: list[Event] = []
        self._times: list[PriceTimes] = []
        self._warnings: list[str] = []
        self._held = self._alerting_days = 0
        self.rolled_at: dict[str, int] = {}  # by family, the version at which it was last rolled

    def __len__(self) -> int:
        return len(self._times)

    @property
    def is_full(self) -> bool:
        """Only the newest fallbacks and doubts are alerted, and none may go by unseen."""
        return (
            len(self) >= self._most_days
            or self._held >= _MOST_HELD
            or self._alerting_days >= MOST_CLOSE_ALERTS
        )

    def add(self, draft: DayDraft) -> list[StoredOpening]:
        """Returns the openings that the day rolls into."""
        eod, day, closings = self._eod, draft.inputs.day, list(draft.closings.values())
        first, following = (storable_openings(eod.timeline, one) for one in (draft.starts, draft.rolls))
        alerting = [*fallback_events(day, closings), *doubted_event(day, draft.alerted)]
        notices = [notice for one in closings for notice in draft.before.notices(one.family.id, one.levels)]
        self._times.append(draft.inputs.price_times())
        self._openings += (*first, *following)
        self._closings += closings
        self._events += (*alerting, *notices)
        self._warnings += _warnings(day, draft)
        self._alerting_days += bool(alerting)
        self._held += len(eod.book.listings) + sum(
            len(basket.members) for one in draft.rolls for basket in one.roll.opening.baskets.values()
        )
        self.rolled_at.update({one.family.id: eod.version for one in draft.rolls})
        return [stored for stored, _ in following]

    def store(self, now_ns: int) -> list[Level]:
        """All of the days, or none."""
        eod = self._eod
        with eod.write(now_ns, "close") as (writer, added):
            added += writer.add_openings(self._openings)
            revisions = {(one.family.id, one.day): one.revision for one in (*eod.official.values(), *added)}
            closes = writer.add_closings(storable_closings(self._closings, revisions))
            writer.add_events([*self._events, *(times.event(writer) for times in self._times)])
        for warning in self._warnings:
            _log.warning(warning)
        return closes


def _warnings(day: date, draft: DayDraft) -> list[str]:
    doubts = [f"{day} was closed, though {listed(ranked(draft.warned))}"] if draft.warned else []
    rolls = (*draft.starts, *draft.rolls)
    return [*doubts, *(f"{one.family.id}: {warning}" for one in rolls for warning in one.roll.warnings)]
