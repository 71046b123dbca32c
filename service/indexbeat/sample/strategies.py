"""The sample book's strategy indices, and the rate that funds them."""

from collections.abc import Sequence
from datetime import date

from indexbeat.book.formats.writing import csv_text
from indexbeat.sample.shipped import SIMULATED

_FAMILY = """\
# A made-up index on the sample's own.
name = "{name} {simulated}"
formula = "strategy"
calendar = "XNYS"
start_date = {start}
start_level = 1000

[strategy]
underlying = "HAPYUTR"
{terms}

[[index]]
id = "{index}"
currency = "USD"
return = "gross"
"""
_STRATEGIES = {
    "leveraged": ("HAPY2X", "Human Capital 2x Leveraged", 'exposure = 2\nrate = "SOFR"\nbarrier = "25%"'),
    "decrement": ("HAPYD5", "Human Capital 5% Decrement", 'fee = "5%"\nbasis = 365'),
}


def strategy_files(start: date, days: Sequence[date]) -> dict[str, str]:
    families = {
        f"indices/{family}.toml": _FAMILY.format(
            name=name, simulated=SIMULATED, start=start, terms=terms, index=index
        )
        for family, (index, name, terms) in _STRATEGIES.items()
    }
    rates = [(day, "SOFR", f"4.{30 + day.toordinal() % 4}") for day in days]
    return {**families, "interest_rates.csv": csv_text(("date", "name", "percent"), rates)}
