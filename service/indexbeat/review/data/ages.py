"""Closes and fixings that are too old to select by."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache

from indexbeat.model.fx import FxRoute
from indexbeat.model.times import ONE_DAY, fixing_day
from indexbeat.review.data.ids import Alias, Ids

_RECENT_SESSIONS = 5
_OLDEST_FIXING_DAYS = 10


def old_closes(ids: Ids, names: Sequence[str]) -> dict[str, date]:
    """The last close of each that has had none, under any of its ids, in its exchange's latest sessions."""
    book, last_closes = ids.book, dict[str, date]()
    waiting: dict[str, list[tuple[str, Alias]]] = defaultdict(list)  # by the id that a close may have
    for name in set(names).difference(book.closes.packed(ids.day)[0]):
        for alias in ids.aliases(name):
            waiting[alias.name].append((name, alias))
    days = book.closes.days
    for day in reversed(days[: bisect_right(days, ids.day)]):
        if not waiting:
            break
        for line in waiting.keys() & book.closes.packed(day)[0]:
            for name, alias in waiting[line]:
                if alias.covers(day):
                    last_closes.setdefault(name, day)
        waiting = {
            line: own for line, own in waiting.items() if any(one not in last_closes for one, _ in own)
        }

    @cache
    def oldest(exchange: str) -> date:
        return book.calendars[exchange].shifted(ids.day + ONE_DAY, -_RECENT_SESSIONS)

    return {
        name: day
        for name, day in sorted(last_closes.items())
        if day < ids.day and day < oldest(book.instruments[name].exchange)
    }


def old_fixings(routes: Mapping[str, FxRoute], day: date) -> dict[str, date]:
    """By currency, the day of a rate's oldest fixing."""
    days = {currency: fixing_day(route.time_ns) for currency, route in sorted(routes.items()) if route.pairs}
    return {currency: fixed for currency, fixed in days.items() if (day - fixed).days > _OLDEST_FIXING_DAYS}
