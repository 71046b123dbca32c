"""A provider's whole catalogue, as a book: families of 300 members, each in three currencies."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.kernel import MEMBERS
from indexbeat.model.times import ONE_DAY

START = date(2026, 3, 2)
_CURRENCIES = ("USD", "EUR", "GBp", "JPY")
_DAYS = 11
_PAYERS_A_DAY = 0.01
_FAMILY = """\
formula = "{formula}"
calendar = "always"
start_date = {start}
start_level = 1000
interval = {interval}
hours = {{ open = "{opens:%H:%M:%S}", close = "24:00", zone = "UTC" }}
rounding = {{ level = {decimals} }}
"""
_INDEX = '\n[[index]]\nid = "{family}{currency}"\ncurrency = "{currency}"\nreturn = "{returns}"\n'
_HEDGED = '\n[[index]]\nid = "{family}H"\nhedges = "{family}EUR"\n'
_STRATEGIES = (
    'exposure = 2\nrate = "SOFR"\nbarrier = "25%"',
    'exposure = -1\nrate = "SOFR"\nborrow = "0.3%"',
    "points = 50",
    'rate = "SOFR"\nfunding = "excess"\nfee = "0.5%"',
)
HOURS = 20  # sets of them, which open one interval apart
_MIDNIGHT = datetime(2026, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Load:
    """Half the families have twelve decimals, a third a hedged index, and three in ten a strategy on top."""

    families: int
    instruments: int
    rebalances: bool = False  # every family takes new members after its first whole day

    @property
    def strategies(self) -> int:
        return self.families * 3 // 10

    @property
    def indices(self) -> int:
        return self.indices_at(HOURS)

    def indices_at(self, intervals: int) -> int:
        """Those within their hours, so long after midnight."""
        numbers = (number for number in range(self.families) if number % HOURS <= intervals)
        return sum(3 + (not number % 3) + (number < self.strategies) for number in numbers)


FULL, TENTH = Load(10_000, 50_000), Load(1_000, 5_000)


def _head(number: int, formula: str, interval_s: int) -> str:
    """Days that end at midnight are the hardest hours: all close at once, while the next day is ticking."""
    decimals = 12 if number // HOURS % 2 else 2
    return _FAMILY.format(
        formula=formula,
        start=START,
        interval=interval_s,
        opens=_MIDNIGHT + timedelta(seconds=number % HOURS * interval_s),
        decimals=decimals,
    )


def write_catalogue(book: Path, load: Load, interval_s: int = 1) -> Path:
    """Its simulator trades each instrument twice a second; a hundredth of them go ex-dividend each night."""
    random, names = np.random.default_rng(1), [f"S{at:05}" for at in range(load.instruments)]
    (book / "indices").mkdir(parents=True)
    with (book / "compositions.csv").open("w") as compositions:
        compositions.write("family,date,instrument,weight\n")
        for number in range(load.families):
            family = f"F{number:05}"
            variants = (("USD", "price"), ("EUR", "net"), ("GBP", "gross"))
            indices = "".join(
                _INDEX.format(family=family, currency=code, returns=kind) for code, kind in variants
            )
            hedged = "" if number % 3 else _HEDGED.format(family=family)
            (book / "indices" / f"{family}.toml").write_text(
                _head(number, "divisor", interval_s) + indices + hedged
            )
            if number < load.strategies:
                index = _INDEX.format(family=f"{family}S", currency="USD", returns="price")
                terms = (
                    f'[strategy]\nunderlying = "{family}USD"\n{_STRATEGIES[number // 7 % len(_STRATEGIES)]}\n'
                )
                (book / "indices" / f"{family}S.toml").write_text(
                    _head(number, "strategy", interval_s) + index + terms
                )
            for day in (START, START + ONE_DAY)[: 1 + load.rebalances]:
                members = random.choice(load.instruments, MEMBERS, replace=False).tolist()
                weights = random.dirichlet(np.full(MEMBERS, 4)).tolist()
                rows = zip(members, weights, strict=True)
                compositions.writelines(f"{family},{day},{names[at]},{weight:.8f}\n" for at, weight in rows)
    closes = random.uniform(10, 500, load.instruments).tolist()
    days = [START + ONE_DAY * later for later in range(_DAYS)]
    payers = [
        (day, at)
        for day in days[1:]
        for at in np.flatnonzero(random.random(len(names)) < _PAYERS_A_DAY).tolist()
    ]
    rates = {"EUR/USD": 1.1, "GBP/USD": 1.27, "USD/JPY": 150}
    tables = {
        "instruments": [
            "id,currency,exchange,country",
            *(f"{name},{_CURRENCIES[at % 4]},always,US" for at, name in enumerate(names)),
        ],
        "closes": [
            "date,instrument,close",
            *(f"{START},{name},{close:.2f}" for name, close in zip(names, closes, strict=True)),
        ],
        "fixings": [
            "date,pair,rate,forward",
            *(f"{day},{pair},{rate},{rate * 1.001:.6f}" for day in days for pair, rate in rates.items()),
        ],
        "actions": [
            "ex_date,instrument,type,amount",
            *(f"{day},{names[at]},dividend,{closes[at] / 200:.2f}" for day, at in payers),
        ],
        "interest_rates": ["date,name,percent", *(f"{day},SOFR,4.31" for day in days)],
        "withholding": ["country,rate", "US,0.3"],
    }
    for name, lines in tables.items():
        (book / f"{name}.csv").write_text("\n".join(lines) + "\n")
    (book / "indexbeat.toml").write_text(
        "[feeds.simulator]\ninterval = 0.1\nshare = 0.2\n[closing]\ncorrections = 0  # it never sends one\n"
    )
    return book
