"""What a restatement must not do unasked."""

from collections.abc import Iterator

from indexbeat.eod.checks.close_check import Assessment, CloseCheck
from indexbeat.eod.close_day import ClosedDay
from indexbeat.eod.closing.inputs import CARRIED
from indexbeat.eod.drafts import ClosingDraft, fallbacks_of
from indexbeat.eod.published import PublishedDay
from indexbeat.eod.timeline import Timeline
from indexbeat.store.ledger.records import SHUT


def new_doubts(
    check: CloseCheck, timeline: Timeline, closed: ClosedDay, before: PublishedDay | None
) -> Assessment:
    """The closer's verdict, but for inputs that the day was published with."""

    def is_new(symbol: str) -> bool:
        used, marks = before.closing.inputs if before else None, closed.marks
        return not used or (used.prices.get(symbol), used.quotes.get(symbol)) != (
            marks.prices.get(symbol),
            marks.quotes.get(symbol),
        )

    stakes = [
        one
        for one in check.stakes(timeline, closed)
        if one.doubt.day == closed.opening.day and is_new(one.doubt.symbol)
    ]
    return check.assess(closed, stakes)


def dropped_closes(timeline: Timeline, closing: ClosingDraft, before: PublishedDay) -> Iterator[str]:
    """Members whose recorded close would give way to a carried price.

    Striking a close from the book asks for that, unless the whole day is gone, as with a lost file.
    """
    carried = {name for name, how in fallbacks_of([closing]).items() if how == CARRIED}
    old, members = before.closing, before.opening.opening.members()
    if newly := {name for name in carried if old.fallbacks.get(name) != CARRIED}:
        has_newcomer = not newly.issubset(members)
        is_day_gone = timeline.market.lacks_all_prices(old.day, closing.opening.members())
        for name in members:
            was_priced = (
                old.fallbacks.get(name) != CARRIED
                and f"{SHUT} {old.inputs.listings[name].exchange}" not in old.sources
            )
            is_gone = has_newcomer and name not in timeline.book.listings
            if (
                was_priced
                and name not in old.inputs.removed
                and (
                    is_gone
                    or (name in newly and (is_day_gone or name in old.sources or name in old.fallbacks))
                )
            ):
                yield name
