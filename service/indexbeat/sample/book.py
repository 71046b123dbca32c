"""The sample book's files."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from random import Random

from indexbeat.book.calendars.exchanges import exchange
from indexbeat.book.calendars.sessions import Calendars
from indexbeat.book.family_file import FamilyFile
from indexbeat.book.formats.writing import csv_text
from indexbeat.book.schedule.dates import scheduled_reviews
from indexbeat.book.settings.file import SETTINGS_FILE
from indexbeat.model.times import ONE_DAY
from indexbeat.sample.companies import COUNTRIES, Security, securities
from indexbeat.sample.members import DRAWS
from indexbeat.sample.prices import SHOWN_ACTIONS, ActionRow, Walk, fixing_rows
from indexbeat.sample.shipped import as_sample, shipped_families
from indexbeat.sample.strategies import strategy_files

HOME_EXCHANGE = "XNYS"
_SEED = 16
_INDEX_CURRENCY = "EUR"  # of some indices, though perhaps of no member
_PRICED_BEFORE_START = 14 * ONE_DAY  # so that every market has a close, and shares can be fixed ahead
_KNOWN_AHEAD = 14 * ONE_DAY
_SETTINGS = """\
# The guidelines' families on made-up members and prices.
simulated = true  # every surface says that these levels are not the official ones

[feeds.simulator]
seed = 1
interval = 5  # seconds
"""


def sample_files(today: date, sessions: int, one_in: int = 1) -> dict[str, str]:
    """By path within the book. It starts that many New York sessions ago, and its closes end yesterday.

    Its families have `one_in` so many of the real indices' members.
    """
    random, calendars = Random(_SEED), Calendars()
    home = calendars.add(HOME_EXCHANGE)
    start, eventful = home.shifted(today, -sessions), home.shifted(today, -sessions // 2)
    pool = securities(random, start, today, one_in)
    for one in pool:
        calendars.add(one.exchange)
    first = start - _PRICED_BEFORE_START
    days = [day for ago in range((today - first).days, 0, -1) if (day := today - ONE_DAY * ago).weekday() < 5]
    currencies = {_INDEX_CURRENCY, *(one.currency for one in pool)}
    walk = Walk(random, pool, calendars, eventful)
    families = {name: as_sample(text, start) for name, text in shipped_families().items()}
    tables = {
        "instruments": csv_text(
            ("id", "currency", "exchange", "country", "name", "sector", "segment"),
            [(o.id, o.currency, o.exchange, o.country, o.name, o.sector, o.segment) for o in pool],
        ),
        "closes": csv_text(("date", *(one.id for one in pool)), [(day, *walk.closes(day)) for day in days]),
        "actions": csv_text(ActionRow._fields, walk.actions),
        "fixings": csv_text(("date", "pair", "rate", "forward"), fixing_rows(random, days, currencies)),
        "compositions": csv_text(
            ("family", "date", "instrument", "weight", "fixing_date"),
            _compositions(families, pool, calendars, today, eventful, one_in),
        ),
        "floats": csv_text(
            ("date", "instrument", "float_shares"),
            [(first, one.id, one.float_shares) for one in pool if one.float_shares],
        ),
        "withholding": csv_text(("country", "rate"), [(one.code, one.withholding) for one in COUNTRIES]),
        "sessions": csv_text(("exchange", "date"), _new_year_closures(calendars, today)),
    }
    return {
        SETTINGS_FILE: _SETTINGS,
        **{f"indices/{name}.toml": text for name, text in families.items()},
        **{f"{name}.csv": text for name, text in tables.items()},
        **strategy_files(start, days),
    }


def _compositions(
    families: Mapping[str, str],
    pool: Sequence[Security],
    calendars: Calendars,
    today: date,
    merged: date,
    one_in: int,
) -> Iterator[tuple[object, ...]]:
    """The start's, and one for each selection up to a fortnight ahead."""
    gone = {name for name, kind in SHOWN_ACTIONS.items() if kind == "merger"}
    for name, draw in DRAWS.items():
        file = FamilyFile.model_validate(tomllib.loads(families[name], parse_float=Decimal))
        assert file.schedule is not None
        start, calendar = file.start_date, calendars.add(file.calendar)
        reviews = scheduled_reviews(file.schedule, calendar, start, start + ONE_DAY, today + _KNOWN_AHEAD)
        dates = [(review.rebalance_date, review.fixing_date) for review in reviews if review.selects]
        for day, fixing_date in [(start, None), *dates]:
            listed = [one for one in pool if day < merged or one.id not in gone]
            for member, weight in sorted(draw(Random(f"{_SEED} {name} {day}"), listed, one_in).items()):
                yield name, day, member, f"{weight:.10f}", fixing_date or ""


def _new_year_closures(calendars: Calendars, today: date) -> Iterator[tuple[str, date]]:
    """Made-up prices need no more holidays than these where the library's knowledge ends."""
    for name in sorted(calendars.keys() - {"weekdays", "always"}):
        if exchange(name).last_day.year <= today.year + 1:
            yield from ((name, date(today.year + ahead, 1, 1)) for ahead in (1, 2))
