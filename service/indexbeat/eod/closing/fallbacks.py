"""The record of what stood in for a day's missing closes and fixings, with the weightiest first."""

from collections.abc import Sequence
from datetime import date

from indexbeat.eod.checks.doubt import Doubt
from indexbeat.eod.checks.stakes import Exposure, ranked
from indexbeat.eod.closing.inputs import NOT_WM
from indexbeat.eod.drafts import ClosingDraft, fallbacks_of
from indexbeat.numeric.symbols import SymbolSet
from indexbeat.store.ledger.records import Event
from indexbeat.text.wording import some

_FAMILIES_RANKED = 100


def alerting_fallbacks(closings: Sequence[ClosingDraft]) -> dict[str, str]:
    """The spot that a setting asked for is recorded with the close, and alerts nobody."""
    return {name: how for name, how in fallbacks_of(closings).items() if how != NOT_WM}


def fallback_events(day: date, closings: Sequence[ClosingDraft]) -> list[Event]:
    """One for the run."""
    if not (used := alerting_fallbacks(closings)):
        return []
    members = SymbolSet(used)
    concerned = [
        one
        for one in closings
        if members.holds_any(one.opening.members()) or not members.isdisjoint(one.rate_fallbacks)
    ]
    # All may be out by as much, so their points at stake go by their weights.
    exposure = Exposure({name: Doubt(name, day, "", "", 0.01) for name in used})
    stakes = ranked(
        stake
        for one in concerned[:_FAMILIES_RANKED]
        for stake in exposure.of(one.family, one.opening, one.marks)
    )
    order = dict.fromkeys([*(stake.doubt.symbol for stake in stakes), *sorted(used)])
    families = some([closing.family.id for closing in concerned])
    summary = f"{families} closed with {some([f'{name}: {used[name]}' for name in order])}"
    return [Event("fallback", day.isoformat(), {"count": len(used), "summary": summary})]
