"""The sample's instruments."""

from dataclasses import dataclass
from datetime import date
from math import ceil
from random import Random
from typing import NamedTuple

from indexbeat.methodology.kinds.futures import contract_name


class Country(NamedTuple):
    code: str
    exchange: str
    currency: str
    companies: int
    withholding: str


class Money(NamedTuple):
    pair: str
    rate: float
    interest: float  # a year, which sets the forward
    per_dollar: float  # quoted units, so pence for sterling


COUNTRIES = (
    Country("US", "XNYS", "USD", 1200, "30%"), Country("JP", "XTKS", "JPY", 160, "15.315%"),
    Country("GB", "XLON", "GBp", 70, "0"), Country("CA", "XTSE", "CAD", 55, "25%"),
    Country("FR", "XPAR", "EUR", 45, "25%"), Country("DE", "XETR", "EUR", 45, "26.375%"),
    Country("AU", "XASX", "AUD", 40, "30%"), Country("CH", "XSWX", "CHF", 32, "35%"),
    Country("SE", "XSTO", "SEK", 28, "30%"), Country("HK", "XHKG", "HKD", 24, "0"),
    Country("IT", "XMIL", "EUR", 20, "26%"), Country("NL", "XAMS", "EUR", 20, "15%"),
    Country("ES", "XMAD", "EUR", 16, "19%"), Country("SG", "XSES", "SGD", 13, "0"),
    Country("DK", "XCSE", "DKK", 12, "27%"), Country("BE", "XBRU", "EUR", 10, "30%"),
    Country("FI", "XHEL", "EUR", 10, "35%"), Country("IL", "XTAE", "ILA", 10, "25%"),
    Country("NO", "XOSL", "NOK", 10, "25%"), Country("AT", "XWBO", "EUR", 5, "27.5%"),
    Country("IE", "XDUB", "EUR", 5, "25%"), Country("NZ", "XNZE", "NZD", 5, "30%"),
    Country("PT", "XLIS", "EUR", 5, "25%"),
)  # fmt: skip
DOLLAR_INTEREST = 0.04
MONEY = {
    "JPY": Money("USD/JPY", 150, 0.005, 150), "GBp": Money("GBP/USD", 1.3, 0.045, 77),
    "CAD": Money("USD/CAD", 1.38, 0.028, 1.38), "EUR": Money("EUR/USD", 1.12, 0.02, 0.89),
    "AUD": Money("AUD/USD", 0.66, 0.038, 1.52), "CHF": Money("USD/CHF", 0.85, 0.002, 0.85),
    "SEK": Money("USD/SEK", 10, 0.02, 10), "HKD": Money("USD/HKD", 7.8, 0.035, 7.8),
    "SGD": Money("USD/SGD", 1.31, 0.02, 1.31), "DKK": Money("USD/DKK", 6.66, 0.017, 6.66),
    "ILA": Money("USD/ILS", 3.5, 0.045, 350), "NOK": Money("USD/NOK", 10.4, 0.042, 10.4),
    "NZD": Money("NZD/USD", 0.6, 0.03, 1.67),
}  # fmt: skip


class Segment(NamedTuple):
    sector: str
    pool: int
    members: int
    weight: float


SEGMENTS = {
    "Energy": Segment("Energy", 40, 30, 0.35),
    "Clean Energy": Segment("Industrials", 20, 15, 0.05),
    "Diversified Mining": Segment("Materials", 40, 30, 0.35),
    "Agriculture": Segment("Materials", 40, 30, 0.2),
    "Water": Segment("Utilities", 20, 15, 0.05),
}
_PRODUCER_COUNTRIES = ("US", "US", "US", "CA", "AU", "GB", "JP", "NO", "FR", "DE")
_SECTORS = (
    "Communications", "Consumer Discretionary", "Consumer Staples", "Energy", "Financials", "Health Care",
    "Industrials", "Materials", "Real Estate", "Technology", "Utilities",
)  # fmt: skip
# Price and yearly volatility.
_FUNDS = {
    "LTPZ": (55, 0.14), "VTI": (300, 0.16), "VEA": (55, 0.15), "VWO": (50, 0.17), "GLDM": (65, 0.15),
    "BIL": (91.5, 0.002),
}  # fmt: skip
_FUTURES = {"TY": (112, 0.06), "WN": (120, 0.14)}
_CONTRACTS_AHEAD = 5
_LEAST_COMPANIES = 5


@dataclass(frozen=True, slots=True)
class Security:
    id: str
    name: str
    currency: str
    exchange: str
    country: str
    price: float  # on the first day, in its own currency
    volatility: float  # a year
    float_shares: int = 0  # none but a company has any
    float_cap: float = 0  # in dollars, on the first day
    sector: str = ""
    segment: str = ""


def securities(random: Random, start: date, today: date, one_in: int) -> list[Security]:
    """With `one_in` so many of the companies, and without the countries that would then have only a few."""
    by_code = {one.code: one for one in COUNTRIES if one.companies // one_in >= _LEAST_COMPANIES}
    producing = [by_code[code] for code in _PRODUCER_COUNTRIES if code in by_code]
    companies = [
        _company(random, f"{country.code}{number + 1:04d}", country, random.choice(_SECTORS))
        for country in by_code.values()
        for number in range(country.companies // one_in)
    ]
    segments = [name for name, segment in SEGMENTS.items() for _ in range(ceil(segment.pool / one_in))]
    producers = [
        _company(
            random,
            f"CM{at + 1:04d}",
            random.choice(producing),
            SEGMENTS[name].sector,
            name,
        )
        for at, name in enumerate(segments)
    ]
    funds = [
        Security(name, f"{name} fund (made-up prices)", "USD", "XNYS", "US", *terms)
        for name, terms in _FUNDS.items()
    ]
    first, last = (day.year * 4 + (day.month - 1) // 3 for day in (start, today))
    contracts = [
        Security(contract_name(root, quarter), f"{root} future (made-up prices)", "USD", "XCBT", "US", *terms)
        for root, terms in _FUTURES.items()
        for quarter in range(first, last + _CONTRACTS_AHEAD)
    ]
    return [*companies, *producers, *funds, *contracts]


def _company(random: Random, code: str, country: Country, sector: str, segment: str = "") -> Security:
    dollars, float_cap = random.uniform(15, 300), 1e9 + random.lognormvariate(23, 1.2)
    per_dollar = MONEY[country.currency].per_dollar if country.currency in MONEY else 1
    return Security(
        id=code,
        name=f"Company {code} (made up)",
        currency=country.currency,
        exchange=country.exchange,
        country=country.code,
        price=dollars * per_dollar,
        volatility=random.uniform(0.15, 0.4),
        float_shares=round(float_cap / dollars),
        float_cap=float_cap,
        sector=sector,
        segment=segment,
    )
