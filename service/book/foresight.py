"""What a family's own rules will need and the book does not hold."""

from collections.abc import Iterator, Sequence
from datetime import date

from service.book.book import Book
from service.book.reweighting import float_dated, latest_composition, running_reviews
from service.book.schedule import reviews_between, schedule_of
from service.core.actions import REMOVALS, ActionType
from service.core.alert import Alert
from service.core.family import Family
from service.core.times import ONE_DAY
from service.core.wording import some

_MOST_NAMED = 5
_ENDING_AHEAD = 30 * ONE_DAY


def lacks(book: Book, family: Family, since: date, today: date) -> Iterator[Alert]:
    """Reviews count from `since` until the schedule's `warn_days` after today."""
    yield from _ending_members(book, family, today)
    if not (schedule := schedule_of(book, family)):
        return
    given = book.compositions.get(family.id, {})
    reviews = running_reviews(book, family, since, today + ONE_DAY * schedule.warn_days)
    reviews = [review for review in reviews if review.rebalance_date not in given]
    due = [review.rebalance_date for review in reviews if review.selects or not schedule.weights]
    if coming := [day for day in due if day >= today]:
        message = (
            f"a composition is due after the close of {some(coming, _MOST_NAMED)}, and the book has none"
        )
        yield Alert("composition_missing", family.id, f"{message}: add it to compositions")
    if missed := [day for day in due if day < today]:
        message = (
            f"the book has no composition for {some(missed, _MOST_NAMED)}, so the members stay as they were"
        )
        yield Alert("composition_missing", family.id, message)
    reset = next((review for review in reviews if review.rebalance_date >= today), None)
    if (
        reset
        and schedule.weights == "float_cap"
        and (bare := _without_float(book, family, reset.selection_date))
    ):
        message = f"the reset of {reset.rebalance_date} needs float shares as of {reset.selection_date}"
        yield Alert("floats_missing", family.id, f"{message}: add {some(bare, _MOST_NAMED)} to floats")


def idle_moves(book: Book, family: Family) -> Iterator[str]:
    """Entries of `schedule.moved` that move nothing."""
    schedule = schedule_of(book, family)
    for old, new in schedule.moved.items() if schedule else ():
        day = book.calendars[family.calendar].on_or_after(new)
        if not reviews_between(book, family, day, day):
            yield f"schedule.moved names {old}, which is not one of its rebalance dates"


def _without_float(book: Book, family: Family, day: date) -> list[str]:
    composition = latest_composition(book, family, max(day, family.start_date))
    bare = (
        {name for name in composition.members if not float_dated(book, name, day)} if composition else set()
    )
    for action in book.actions_between(date.min, day) if bare else ():
        if action.type in REMOVALS or action.type is ActionType.INSOLVENCY:
            bare.discard(action.instrument)
    return sorted(bare)


def _ending_members(book: Book, family: Family, today: date) -> Iterator[Alert]:
    """An index that ends stays in its holders, at its last close, until a composition takes it out."""
    for name in sorted(book.dependencies.held_indices.get(family.id, ())):
        [end] = [index.end_date for index in book.families[book.owners[name]].indices if index.id == name]
        if end is None or end > today + _ENDING_AHEAD:
            continue
        day = max(end + ONE_DAY, today)
        if family.indices_on(day) and name in _named_members(book, family, day):
            message = f"its member {name} ends on {end}, and counts at its last close until it is taken out"
            yield Alert("member_ending", family.id, message)


def _named_members(book: Book, family: Family, day: date) -> Sequence[str]:
    """By the latest composition or fixed weights that are in force on a day."""
    schedule, composition = schedule_of(book, family), latest_composition(book, family, day - ONE_DAY)
    dated: dict[date, Sequence[str]] = {
        one.since: tuple(one.weights) for one in (schedule.fixed if schedule else ()) if one.since <= day
    }
    if composition:
        dated[composition.day] = composition.members
    return dated[max(dated)] if dated else ()
