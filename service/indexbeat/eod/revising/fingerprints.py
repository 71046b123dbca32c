"""A short mark of each part of the book, by which to tell what an edit has touched."""

from collections import defaultdict
from datetime import date
from enum import StrEnum
from itertools import chain

import orjson

from indexbeat.book.book import Book
from indexbeat.book.schedule.dates import schedule_of
from indexbeat.book.tables.withholding import rate_on
from indexbeat.model.family import Family
from indexbeat.numeric.symbols import as_lines
from indexbeat.store.codecs.packing import digest


class Aspect(StrEnum):
    """The values are stored. Each comment gives the words of a key."""

    PRICES = "prices"  # day
    OBSERVED = "observed"  # day
    ACTIONS = "actions"  # day
    TAX = "tax"  # day, country
    COMPOSITION = "composition"  # day, family
    SESSION = "session"  # day, calendar
    FLOATS = "floats"  # day
    INTEREST = "interest"  # day, rate
    BARRIER = "barrier"  # day, index
    DEFINITION = "definition"  # family
    INSTRUMENT = "instrument"  # instrument
    RESTORE = "restore"  # day; it has no fingerprint, since the ledger changed and not the book


Fingerprints = dict[str, dict[str, str]]
"""By aspect, then by key."""

# A key that comes or goes here does so with a change of another aspect, or touches no closed day.
_ONLY_CHANGES = (Aspect.TAX, Aspect.INSTRUMENT)


def fingerprints(book: Book) -> Fingerprints:
    actions, floats, taxes = defaultdict(list), defaultdict(list), set()
    for action in chain(book.actions, *book.family_actions.values()):
        actions[action.ex_date].append(f"{action}{action.family or ''}")
        taxes.add((action.ex_date, book.instruments[action.instrument].country))
    for name, counts in book.floats.items():
        for day, count in counts.items():
            floats[day].append(f"{name} {count}")
    return {
        Aspect.PRICES: {
            str(day): _mark(book.closes.on(day), book.opens.on(day), book.fixings.get(day, {}))
            for day in {*book.closes.days, *book.opens.days, *book.fixings}
        },
        Aspect.ACTIONS: {str(day): _mark(sorted(texts)) for day, texts in actions.items()},
        Aspect.TAX: {
            f"{day} {country}": str(rate_on(book.withholding, country, day)) for day, country in taxes
        },
        Aspect.COMPOSITION: {
            f"{day} {family}": _mark(
                digest(as_lines(one.members)),
                digest(one.amounts.packed),
                str(one.amounts.denominator),
                one.kind,
                one.fixing_date,
                *filter(None, [one.divisor]),
            )
            for family, by_day in book.compositions.items()
            for day, one in by_day.items()
        },
        Aspect.SESSION: {
            f"{day} {name}": "open" if session else "shut"
            for name, calendar in book.calendars.items()
            for day, session in calendar.overrides.items()
        },
        Aspect.FLOATS: {str(day): _mark(sorted(texts)) for day, texts in floats.items()},
        Aspect.INTEREST: {
            f"{day} {name}": str(percent)
            for name, by_day in book.interest_rates.items()
            for day, percent in by_day.items()
        },
        Aspect.DEFINITION: {family.id: _terms(book, family) for family in book.families.values()},
        Aspect.INSTRUMENT: {one.id: f"{one.currency} {one.country}" for one in book.instruments.values()},
    }


def changes(before: Fingerprints, after: Fingerprints) -> set[tuple[str, str]]:
    found = set()
    for aspect in before.keys() & after.keys():
        if (old := before[aspect]) is not (new := after[aspect]):
            keys = old.keys() & new.keys() if aspect in _ONLY_CHANGES else old.keys() | new.keys()
            found |= {(aspect, key) for key in keys if old.get(key) != new.get(key)}
    return found


def _terms(book: Book, family: Family) -> str:
    """Those that a close depends on, and that can change without a new start."""
    later = [(change.since, _terms_on(book, family, change.since)) for change in family.changes[1:]]
    return _mark(*_terms_on(book, family, date.min), *later)


def _terms_on(book: Book, family: Family, day: date) -> list[object]:
    """Marks are stored, so a term that a release adds counts only where it is set."""
    terms, schedule = family.on(day), schedule_of(book, family, day)
    rules = (terms.calendar, terms.dividends, terms.rights, terms.removals, terms.price_weighted)
    resets = schedule and schedule.weights and dict(schedule)
    added = (terms.settings, terms.insolvency == "remove" and "remove", terms.rebalance_days - 1)
    return [rules, terms.roll, terms.rounding, resets, *filter(None, added)]


def _mark(*values: object) -> str:
    return digest(orjson.dumps(values, default=_plain, option=orjson.OPT_SORT_KEYS))[:16]


def _plain(value: object) -> object:
    return sorted(value) if isinstance(value, frozenset) else repr(value)
