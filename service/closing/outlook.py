"""The part of the book that feeds and publishers need for the weeks around today."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta

from service.book.book import Book
from service.book.reweighting import rebalance_days
from service.book.schedule import schedule_of
from service.closing.standing import Standing
from service.core.catalogue import Outlook
from service.core.errors import CalculationError
from service.core.family import Family
from service.core.futures import weights_after
from service.core.names import every_member
from service.core.rates import major
from service.core.times import ONE_DAY

_SESSION_DAYS = range(-7, 22)
_SUBSCRIBE_AHEAD = timedelta(days=7)
ANNOUNCE_AHEAD = timedelta(days=45)


def outlook(standing: Standing, today: date, simulated: bool) -> Outlook:
    book, days = standing.book, [today + ONE_DAY * offset for offset in _SESSION_DAYS]
    actions = book.actions_between(today - 2 * ONE_DAY, today + ANNOUNCE_AHEAD)
    members = every_member(_baskets(standing, today))
    members.update(action.other for action in actions if action.other and action.instrument in members)
    currencies = {major(book.listings[member].currency) for member in members if member in book.listings}
    currencies.update(index.currency for family in book.families.values() for index in family.indices)
    return Outlook(
        simulated=simulated,
        sessions={
            name: {day: session for day in days if (session := calendar.session(day))}
            for name, calendar in book.calendars.items()
        },
        wanted=frozenset(members & book.instruments.keys()),
        currencies=frozenset(currencies),
        pairs=frozenset(standing.market.opening(today + ONE_DAY).quotes),
        actions=tuple(replace(action, place="") for action in actions),
        rebalances={
            name: coming
            for name, family in book.families.items()
            if (coming := _rebalances(book, family, today))
        },
        groups=book.dependencies.group,
    )


def _rebalances(book: Book, family: Family, today: date) -> tuple[date, ...]:
    try:
        return tuple(rebalance_days(book, family, today, today + ANNOUNCE_AHEAD))
    except CalculationError:  # one family's schedule must not keep the others off the shelf
        return ()


def _baskets(standing: Standing, today: date) -> Iterator[Sequence[str]]:
    """The members that are held, or soon will be."""
    book = standing.book
    for family in book.families.values():
        for stored in filter(None, (standing.official.get(family.id), standing.provisional.get(family.id))):
            yield stored.opening.members()
        first = standing.day_to_close(family) or date.max
        for day, composition in book.compositions.get(family.id, {}).items():
            if first <= day <= today + _SUBSCRIBE_AHEAD:
                yield composition.members
        if schedule := schedule_of(book, family):
            yield list(schedule.fixed_members())
        if family.roll:
            for day in (today, today + _SUBSCRIBE_AHEAD):
                yield list(weights_after(family.roll, book.calendars[family.calendar], day))
