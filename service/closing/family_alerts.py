"""Alerts that a family's own rules call for."""

from collections.abc import Iterator

from service.book.book import Book
from service.book.foresight import lacks
from service.closing.standing import Standing
from service.core.alert import Alert
from service.core.family import Family
from service.core.times import ONE_DAY, time_text, utc_day

COMMITTEE_DAYS = 8


def family_alerts(standing: Standing, now_ns: int) -> list[Alert]:
    book, today = standing.book, utc_day(now_ns)
    alerts = list(_disruptions(standing, now_ns))
    for name in sorted(book.rules.keys() | book.dependencies.held_indices.keys()):
        if (family := book.families[name]).indices_on(today):
            # A later composition makes good one that was missed.
            since = max(
                (day for day in book.compositions.get(name, ()) if day <= today), default=family.start_date
            )
            alerts += lacks(book, family, since, today)
    return alerts


def _disruptions(standing: Standing, now_ns: int) -> Iterator[Alert]:
    book = standing.book
    for name, since_ns in standing.suspensions.at(now_ns).items():
        family = book.families.get(book.owners.get(name, ""))
        if not family or all(index.id != name for index in family.indices_on(utc_day(now_ns))):
            continue
        since = time_text(since_ns, 0)
        yield Alert("index_suspended", name, f"suspended since {since}: `indexbeat resume` ends that")
        if _needs_committee(book, family, since_ns, now_ns):
            message = f"the disruption that began at {since} has reached {COMMITTEE_DAYS} calculation days"
            yield Alert("committee_needed", name, f"{message}: the index committee must decide what to do")


def _needs_committee(book: Book, family: Family, since_ns: int, now_ns: int) -> bool:
    """The first day is the first whose hours had not ended; the last counts from its open."""
    calendar = book.calendars[family.calendar]
    first = calendar.on_or_after(utc_day(since_ns) - ONE_DAY)
    while book.grid(family, first).close_ns < since_ns:
        first = calendar.after(first)
    return book.grid(family, calendar.shifted(first, COMMITTEE_DAYS - 1)).open_ns <= now_ns
