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
    """The closer's verdict, but for inputs that the day was published with.

    An edited action leaves the close as it was, and changes the price carried into the day, or the members.
    """
    day, family = closed.opening.day, closed.family
    carried = timeline.market_of(family).opening(day)
    eve = timeline.book.calendars[family.calendar].before(day)

    def is_new(symbol: str) -> bool:
        if not before or before.opening.opening.members() != closed.opening.members():
            return True
        used, marks = before.closing.inputs, closed.marks
        was_carried = before.opening.carried.prices.get(symbol)
        return (used.prices.get(symbol), used.quotes.get(symbol), was_carried) != (
            marks.prices.get(symbol),
            marks.quotes.get(symbol),
            was_carried and carried.prices.get(symbol),
        )

    stakes = [
        one for one in check.stakes(timeline, closed) if eve < one.doubt.day and is_new(one.doubt.symbol)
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
