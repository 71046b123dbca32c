"""Made-up review data for a book's companies: the universe, accounts, returns and cash rates."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from indexbeat.book.book import Book
from indexbeat.book.reader import read_book
from indexbeat.eod.market import Market
from indexbeat.model.fx import major
from indexbeat.model.instrument import Instrument
from indexbeat.review.arrays import Floats, Mask, Texts
from indexbeat.review.data.ids import Ids
from indexbeat.review.data.prices import float_shares, prices_in, rates_into
from indexbeat.review.formulas.functions import first_known

_SEED = 7
_HISTORY_DAYS = 760  # just over the 510 returns that a risk measure needs
_LARGE_AND_MID = 0.45  # of each country's companies; only these get a history of returns
_ACCOUNT_YEARS = 6
_LONGEST_HOLIDAY = 8  # weekdays
_INFLATION = 1.04
# A sector's NACE section, and its usual tonnes of carbon for a million dollars of enterprise value.
_SECTORS = {
    "Energy": ("B", 1800), "Materials": ("C", 1100), "Utilities": ("D", 1300), "Industrials": ("C", 500),
    "Consumer Staples": ("G", 350), "Consumer Discretionary": ("G", 250), "Real Estate": ("L", 90),
    "Health Care": ("Q", 70), "Technology": ("J", 60), "Communications": ("J", 50),
}  # fmt: skip
_OTHER_SECTOR = ("K", 40)
_SCREENED_INDUSTRIES = {"Energy": "Coal", "Diversified Mining": "Steel"}  # of each segment's smallest
_NET_ZERO = ("Aligned", "Aligning", "Committed to Aligning", "Not Aligned", "Not Aligned", "")
_Columns = dict[str, Texts]


def write_sample_universe(
    folder: Path,
    days: Sequence[date] = (),
    history_days: int = _HISTORY_DAYS,
    large_and_mid: float = _LARGE_AND_MID,
) -> None:
    """Companies are those with float shares. The universe is dated `days`, or else the first close."""
    book = read_book(folder)
    first_close = book.closes.days[0]
    world = _World(book, large_and_mid)
    days = days or [first_close]
    _write(folder / "universe" / "companies.csv", [world.universe(day) for day in days])
    _write(folder / "accounts.csv", list(world.accounts(days[0].year - _ACCOUNT_YEARS - 1, days[-1].year)))
    _write(folder / "returns.csv", [world.returns(first_close, history_days)])
    currencies = sorted({major(one.currency) for one in world.companies})
    since = first_close - timedelta(history_days)
    rates = _texts(world.random.uniform(0, 0.045, len(currencies)), ".4f")
    _write(folder / "cash_rates.csv", [_dated(since, "currency", currencies) | {"rate": rates}])
    if funds := [name for name, one in book.instruments.items() if " fund" in one.name]:
        sizes = world.random.uniform(0.5, 50, len(funds))
        columns = {"aum": _texts(sizes * 1e9), "volume_90d": _texts(sizes * 1e7)}
        _write(
            folder / "universe" / "funds.csv", [_dated(day, "instrument", funds) | columns for day in days]
        )


class _World:
    def __init__(self, book: Book, large_and_mid: float) -> None:
        self.book, self.random, self._market = book, np.random.default_rng(_SEED), Market(book)
        self.ids = sorted(book.floats)
        self.companies = [book.instruments[name] for name in self.ids]
        self._sectors = [one.extra.get("sector", "") for one in self.companies]
        self._free_float = self._uniform(0.4, 1).round(2)
        self._first_caps = self._caps(book.closes.days[0])
        self._is_large = _largest_by_country(self.companies, self._first_caps, large_and_mid)
        self._nace, usual = zip(
            *(_SECTORS.get(sector, _OTHER_SECTOR) for sector in self._sectors), strict=True
        )
        self._intensity = np.array(usual) * self._lognormal(0.9)
        self._turnover, self._leverage = 0.004 * self._lognormal(0.5), self._uniform(1.05, 1.8)
        self._scores = self._uniform(0, 100)
        self._traits = {
            "type": self.random.choice(["common", "REIT", "preferred"], len(self.ids), p=[0.92, 0.05, 0.03]),
            "net_zero": self.random.choice(_NET_ZERO, len(self.ids)),
            "emissions_estimated": self._flags(0.3),
            **{name: self._flags(0.01) for name in ("tobacco", "controversial_weapons", "coal")},
        }

    def universe(self, day: date) -> _Columns:
        caps, shares = self._caps(day), float_shares(Ids(self.book, day), self.ids) / self._free_float
        traded, evic = caps * self._free_float * self._turnover, caps * self._leverage
        emissions = np.where(self._uniform(0, 1) < 0.04, np.nan, self._intensity * evic / 1e6)
        year_end = (
            self._first_caps * self._leverage * _INFLATION ** (day.year - self.book.closes.days[0].year)
        )
        is_american = np.array([one.country == "US" for one in self.companies])
        # Technology scores best, so that the limit on one industry has work to do.
        favoured = np.array([sector == "Technology" for sector in self._sectors])
        return {
            **_dated(day, "instrument", self.ids),
            **self._traits,
            "shares": _texts(shares),
            "free_float": _texts(self._free_float, ".2f"),
            "industry": self._industries(),
            "size_class": np.where(self._is_large, "large", "small"),
            "in_parent": np.where(is_american, "yes", "no"),
            "hcf_score": _texts(self._scores + 20 * favoured + self._uniform(0, 10), ".2f"),
            "recognition_score": _texts(self._uniform(0, 100), ".2f"),
            "msos_score": _texts(self._uniform(0, 100), ".2f"),
            "return_on_equity": _texts(self._uniform(0, 0.35), ".3f"),
            "cost_of_equity": _texts(self._uniform(0.06, 0.1), ".3f"),
            "margin_of_safety": np.full(len(caps), "0.02"),
            **{
                name: self._flags(0.06) for name in ("financial_stress", "misaligned_statements", "risk_flag")
            },
            **{name: self._flags(0.005) for name in ("stakeholder_event", "ungc_violation", "sdg_violation")},
            **{
                name: _texts(traded * self._lognormal(0.1))
                for name in ("adtv", "adtv_30d", "adtv_90d", "adtv_6m")
            },
            "nace": np.array(self._nace),
            **{
                f"scope_{scope}": _texts(emissions * part) for scope, part in ((1, 0.2), (2, 0.05), (3, 0.75))
            },
            "evic": _texts(evic, ".4g"),
            "evic_year_end": _texts(year_end, ".4g"),
            "evic_year_before": _texts(year_end / _INFLATION, ".4g"),
        }

    def accounts(self, first_year: int, last_year: int) -> Iterator[_Columns]:
        """In each company's own currency, and public from the March after each year."""
        currencies = [major(one.currency) for one in self.companies]
        rates = rates_into(self._market.closing(self.book.closes.days[0]), currencies, "USD")
        book_value, margin = (
            0.35 * self._first_caps / rates * self._lognormal(0.6),
            self._uniform(-0.02, 0.25),
        )
        gearing, researches = self._uniform(1.5, 4), self._uniform(0, 1) < 0.4
        for year in range(first_year, last_year):
            book_value = book_value * 1.04 * self._lognormal(0.08)
            income = book_value * (margin + self._uniform(-0.03, 0.03))
            figures = {
                "sales": book_value * gearing * self._uniform(0.6, 0.8),
                "assets": book_value * gearing * self._lognormal(0.03),
                "book_value": book_value,
                "net_income": income,
                "operating_income": income * 1.4,
                "interest": book_value * (gearing - 1) * 0.01,
                "operating_cash_flow": income + book_value * 0.06,
                "research": np.where(researches, book_value * 0.05, np.nan),
                "dividends": np.maximum(income, 0) * 0.35,
                "buybacks": np.maximum(income, 0) * self._uniform(0, 0.4),
            }
            columns = _dated(date(year + 1, 3, 15), "instrument", self.ids)
            columns |= {"year": np.full(len(self.ids), str(year)), "currency": np.array(currencies)}
            columns |= {name: _texts(values, ".4g") for name, values in figures.items()}
            yield {name: texts[self._is_large] for name, texts in columns.items()}

    def returns(self, last: date, history_days: int) -> _Columns:
        """Through the first close; after it, a review takes returns from the closes."""
        days = [day for ago in range(history_days, -1, -1) if (day := last - timedelta(ago)).weekday() < 5]
        factors: dict[str, Floats] = defaultdict(lambda: self.random.normal(0, 0.005, len(days)))
        market, betas, columns = self.random.normal(0.0003, 0.008, len(days)), self._uniform(0.4, 1.6), {}
        for at in np.flatnonzero(self._is_large).tolist():
            own = (
                factors[self.companies[at].country]
                + factors[self._sectors[at]]
                + self.random.normal(0, 0.012, len(days))
            )
            columns[self.ids[at]] = _texts(betas[at] * market + own, ".4f")
        return {"date": np.array([str(day) for day in days]), **columns}

    def _industries(self) -> Texts:
        industries = list(self._sectors)
        segments = np.array([one.extra.get("segment", "") for one in self.companies])
        for segment, industry in _SCREENED_INDUSTRIES.items():
            if (within := segments == segment).any():
                industries[np.nanargmin(np.where(within, self._first_caps, np.inf))] = industry
        return np.array(industries)

    def _caps(self, day: date) -> Floats:
        # A market may be shut on the first day, and then its companies are sized at a later close.
        days = (day, max(day, self.book.closes.days[:_LONGEST_HOLIDAY][-1]))
        prices = first_known(*(prices_in(self._market.closing(one), self.ids, "USD") for one in days))
        return float_shares(Ids(self.book, day), self.ids) / self._free_float * prices

    def _uniform(self, low: float, high: float) -> Floats:
        return self.random.uniform(low, high, len(self.ids))

    def _lognormal(self, spread: float) -> Floats:
        return self.random.lognormal(0, spread, len(self.ids))

    def _flags(self, chance: float) -> Texts:
        return np.where(self._uniform(0, 1) < chance, "yes", "no")


def _largest_by_country(companies: Sequence[Instrument], caps: Floats, share: float) -> Mask:
    countries = np.array([one.country for one in companies])
    least = {
        country: np.nanquantile(caps[countries == country], 1 - share) for country in set(countries.tolist())
    }
    return np.asarray(caps >= np.array([least[country] for country in countries.tolist()]))


def _dated(day: date, title: str, names: Sequence[str]) -> _Columns:
    return {"date": np.full(len(names), str(day)), title: np.array(names)}


def _texts(values: Floats, form: str = ".0f") -> Texts:
    return np.array([format(value, form).replace("nan", "") for value in values.tolist()])


def _write(path: Path, parts: Sequence[_Columns]) -> None:
    """The parts have the same columns, and follow one another down the file."""
    path.parent.mkdir(exist_ok=True)
    with path.open("x", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(parts[0])
        for columns in parts:
            writer.writerows(zip(*(texts.tolist() for texts in columns.values()), strict=True))
