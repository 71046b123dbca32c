"""The `interest_rates` table."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from fractions import Fraction

from indexbeat.book.formats import Columns, Sheet
from indexbeat.book.formats.columns import squashed
from indexbeat.book.identifiers import checked_id
from indexbeat.book.problems import Problems
from indexbeat.model.interest import InterestRates

INTEREST_RATE_COLUMNS = Columns(("date", "name", "percent"))
MOST_PERCENT = 1000
MOST_DECIMALS = 22
_LIKE_A_FRACTION = Fraction(1, 4)


def read_interest_rates(sheets: Iterable[Sheet], problems: Problems) -> InterestRates:
    rates: dict[str, dict[date, Fraction]] = defaultdict(dict)
    spellings: dict[str, str] = {}  # a slip would leave a gap in one rate, and start another
    for sheet in sheets:
        largest = Fraction(0)
        for line, (day_text, name, text) in sheet.select(*INTEREST_RATE_COLUMNS.required):
            try:
                if not name:
                    raise ValueError("the name is missing")
                if (usual := spellings.setdefault(squashed(name), name)) != name:
                    raise ValueError(f"{name[:40]!r} is spelt {usual[:40]!r} in an earlier row")
                day, percent = sheet.day(day_text), read_percent(sheet, text)
                largest = max(largest, abs(percent))
                if rates[checked_id(name)].setdefault(day, percent) != percent:
                    raise ValueError(f"another row gives {name} a different rate on {day}")
            except ValueError as error:
                problems.error(sheet.place(line), str(error))
        warn_of_fractions(sheet, largest, problems)
    return {name: dict(sorted(by_day.items())) for name, by_day in rates.items()}


def warn_of_fractions(sheet: Sheet, largest: Fraction, problems: Problems) -> None:
    if ".xlsx" in sheet.label.lower() and 0 < largest < _LIKE_A_FRACTION:
        cause = "every rate is tiny: a cell shown as 4.31% holds 0.0431, so write 4.31 as a number"
        problems.warn(sheet.label, cause)


def read_percent(sheet: Sheet, text: str) -> Fraction:
    """`4.31` and `4.31%` are the same. Rates can be zero or negative."""
    if not text:
        raise ValueError("the percent is missing")
    try:
        number = sheet.number(text.removesuffix("%").rstrip())
    except ValueError as error:
        raise ValueError(f"percent {error}") from None
    return checked_percent(number)


def checked_percent(number: Decimal) -> Fraction:
    if not -100 < number < MOST_PERCENT:
        raise ValueError(f"the percent {str(number)[:40]} is outside -100 to {MOST_PERCENT:,}")
    if number != round(number, MOST_DECIMALS):  # a float that a spreadsheet printed in full has 17 digits
        raise ValueError(f"the percent {str(number)[:40]} has more than {MOST_DECIMALS} decimals")
    return Fraction(number)
