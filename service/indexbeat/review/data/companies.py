"""Everything known about the companies on the selection day. Steps get their data nowhere else."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property
from math import isfinite
from operator import attrgetter

import numpy as np

from indexbeat.book.problems import did_you_mean
from indexbeat.book.tables import cells as book_cells
from indexbeat.model.fx import FxRoute, major, route
from indexbeat.model.instrument import Instrument
from indexbeat.model.times import ONE_DAY
from indexbeat.numeric.price_row import floats_among
from indexbeat.review.arrays import Floats, Mask, Texts, as_texts
from indexbeat.review.data.cells import Row, numbers_of, place, plain_number, texts_of
from indexbeat.review.data.daily import cash_returns, daily_returns
from indexbeat.review.data.ids import Ids
from indexbeat.review.data.prices import float_shares, price_growth, prices_in, rates_into
from indexbeat.review.data.standing import Standing
from indexbeat.review.data.tables import Tables
from indexbeat.review.data.universe import Snapshot
from indexbeat.review.errors import ReviewError

_INSTRUMENT_FIELDS = ("currency", "exchange", "country", "name", "isin")
_SHARE_COUNTS = ("shares", "float_shares")
_FROM_THE_BOOK = ("price", "rate", "accounts_rate", "member", "held_weight")


class Companies:
    """In order of id, which therefore breaks any tie that the rules leave."""

    def __init__(
        self,
        tables: Tables,
        snapshot: Snapshot,
        standing: Standing,
        currency: str,
        held: Mapping[str, float],
        named: Collection[str],
    ) -> None:
        """`held` are the index's weights, and `named` the members that the rules ask for by name."""
        self._tables, self._currency, self.day = tables, currency, standing.marks.day
        self._market, self._marks = standing.market, standing.marks
        self.names = Ids(self._market.book, self.day)
        self.snapshot = snapshot.by_company(self.names)
        self.ids = sorted({*self.snapshot.rows, *map(self.names.company, (*held, *named))})
        self.positions = {name: at for at, name in enumerate(self.ids)}
        self.held: Floats = self.spread(held)
        self._rows = [self.snapshot.rows.get(name, {}) for name in self.ids]
        self._instruments = [self._instrument(name) for name in self.ids]
        self._from_the_book = (*_FROM_THE_BOOK, *["float_shares"] * bool(tables.book.floats))
        self._numbers: dict[tuple[str, int], Floats] = {}
        self._texts: dict[str, Texts] = {}
        self._growth: dict[tuple[date, frozenset[str]], dict[str, float]] = {}
        self.listed = self._among(self.snapshot.rows)
        self.are_instruments = self._among(tables.book.instruments)
        self.departed = self._among(standing.departed)
        self.universe = self.listed & ~self.departed
        self.readmissible = self._among(standing.readmissible)
        self.priced = floats_among(self._marks.prices, self.ids) > 0

    def __len__(self) -> int:
        return len(self.ids)

    def named(self, mask: Mask) -> list[str]:
        return [self.ids[at] for at in np.flatnonzero(mask)]

    def spread(self, weights: Mapping[str, float], dated: date = date.max) -> Floats:
        """`weights` may be by any of the ids that mean these companies on that date."""
        values, weights = np.zeros(len(self)), self.names.summed(weights, dated)
        known = list(weights.keys() & self.positions.keys())
        values[[self.positions[name] for name in known]] = [weights[name] for name in known]
        return values

    def has(self, name: str) -> bool:
        return name in self._plain_columns or name in self._tables.accounts.columns

    def lacks(self, name: str) -> str:
        """The message for a column that is nowhere."""
        hint = did_you_mean(name, sorted(self._plain_columns | self._tables.accounts.columns))
        where = f"the universe of {self.snapshot.day}" if self.snapshot.day else "a universe table"
        return f"no column {name!r} in {where}, the accounts or the instruments{hint}"

    def numbers(self, name: str, years_back: int = 0) -> Floats:
        if (name, years_back) not in self._numbers:
            self._numbers[name, years_back] = self._read_numbers(name, years_back)
        return self._numbers[name, years_back]

    def texts(self, name: str) -> Texts:
        if name not in self._texts:
            self._texts[name] = self._read_texts(name)
        return self._texts[name]

    @property
    def prices_were_read(self) -> bool:
        return ("price", 0) in self._numbers and "price" not in self.snapshot.columns

    def blank_columns(self) -> list[str]:
        """Of those that have been read, the ones in which no company of the universe has a value."""
        among = self.universe
        blank = {name for name, texts in self._texts.items() if (texts[among] == "").all()}
        blank |= {
            name for (name, back), one in self._numbers.items() if not back and np.isnan(one[among]).all()
        }
        return sorted(blank) if among.any() else []

    def rates_read(self) -> dict[str, FxRoute]:
        """By currency, those that the columns read so far were converted at."""
        currencies: set[str] = set()
        if self.prices_were_read:
            currencies.update(self._instrument_texts("currency")[self.priced & self.universe].tolist())
        if ("rate", 0) in self._numbers and "rate" not in self.snapshot.columns:
            currencies.update(self._instrument_texts("currency")[self.universe].tolist())
        if ("accounts_rate", 0) in self._numbers:
            currencies.update(self._reporting_currencies(0))
        target = major(self._currency)
        return {major(one): route(self._marks.quotes, major(one), target) for one in currencies - {""}}

    def growth_since(self, day: date, names: frozenset[str], dated: date) -> dict[str, float]:
        """Of holdings in the ids of `dated`, which is no later. Those with no price are left out."""
        if (day, names) not in self._growth:
            lines = {name: self.names.book.lineage.followed(name, dated + ONE_DAY, day)[0] for name in names}
            growth = price_growth(self._market, list(lines.values()), self._currency, day, self.day)
            pairs = zip(lines, growth.tolist(), strict=True)
            self._growth[day, names] = {name: factor for name, factor in pairs if isfinite(factor)}
        return self._growth[day, names]

    def returns(self, days: int, among: Mask, *, excess: bool) -> tuple[Floats, Floats]:
        """Each row's age in days, and the daily returns of those asked for."""
        asked, after = self.named(among), self.day - timedelta(days)
        dates, found = daily_returns(self._tables, self._market, self.names, asked, after)
        if excess:
            found -= cash_returns(self._tables, self.names, asked, dates, np.isfinite(found))
        values = np.full((len(dates), len(self)), np.nan)
        values[:, among] = found
        return np.array([(self.day - day).days for day in dates], float), values

    def _among(self, names: Collection[str]) -> Mask:
        return np.array([name in names for name in self.ids])

    def _instrument(self, name: str) -> Instrument | None:
        """What a new line's row leaves blank is as it was for the line before."""
        book = self.names.book
        line = book.instruments.get(name)
        for change in book.lineage.former(name, self.day) if book.lineage.changes else ():
            assert line is not None
            old = book.instruments[change.instrument]
            line = replace(line, country=line.country or old.country, extra={**old.extra, **line.extra})
        return line

    @cached_property
    def _plain_columns(self) -> frozenset[str]:
        listed = list(filter(None, self._instruments))
        extra = {name for instrument in listed for name in instrument.extra}
        filled = {name for name in _INSTRUMENT_FIELDS if any(map(attrgetter(name), listed))}
        return self.snapshot.columns | extra | filled | {"instrument", *self._from_the_book}

    @cached_property
    def _years(self) -> list[dict[int, Row]]:
        return self._tables.accounts.years(self.ids, self.names)

    def _instrument_texts(self, name: str) -> Texts:
        if name in _INSTRUMENT_FIELDS:
            return np.array([getattr(one, name) if one else "" for one in self._instruments], np.str_)
        return np.array([one.extra.get(name, "") if one else "" for one in self._instruments], np.str_)

    def _account_rows(self, name: str, years_back: int) -> list[Row]:
        if name not in self._tables.accounts.columns:
            raise ReviewError(f"the accounts have no column {name!r}" if self.has(name) else self.lacks(name))
        return [years.get(years_back, {}) for years in self._years]

    def _read_texts(self, name: str) -> Texts:
        """A blank in the universe falls back on the instruments table's column of that name."""
        if name == "instrument":
            return np.array(self.ids, np.str_)
        if name in self._from_the_book and name not in self.snapshot.columns:
            return as_texts(self.numbers(name))
        if name not in self._plain_columns:
            return texts_of(self._account_rows(name, 0), name)
        given = texts_of(self._rows, name)
        return np.where(given == "", self._instrument_texts(name), given)

    def _read_numbers(self, name: str, years_back: int) -> Floats:
        if name == "accounts_rate":
            return rates_into(self._marks, self._reporting_currencies(years_back), self._currency)
        if years_back or name not in self._plain_columns:
            return numbers_of(self._account_rows(name, years_back), name)
        if name in self.snapshot.columns:
            return self._universe_numbers(name)
        match name:
            case "float_shares" if self._tables.book.floats:
                return float_shares(self.names, self.ids)
            case "price":
                return prices_in(self._marks, self.ids, self._currency)
            case "rate":
                return rates_into(self._marks, self._instrument_texts("currency").tolist(), self._currency)
            case "member":
                return np.where(self.held != 0, 1.0, 0.0)
            case "held_weight":
                return self.held
        texts = self.texts(name).tolist()
        return np.array([self._plain_number(at, name, text) for at, text in enumerate(texts)], float)

    def _universe_numbers(self, name: str) -> Floats:
        values = numbers_of(self._rows, name)
        if name in _SHARE_COUNTS and self.snapshot.day:
            counts = {one: (self.snapshot.filed_as(one, name), self.snapshot.day) for one in self.ids}
            values *= list(self.names.share_factors(counts).values())
        return values

    def _plain_number(self, at: int, name: str, text: str) -> float:
        try:
            return plain_number(text)
        except ValueError:
            raise ReviewError(f"instruments, {self.ids[at]}: {name} {text[:40]!r} is not a number") from None

    def _reporting_currencies(self, years_back: int) -> list[str]:
        currencies = []
        for years in self._years:
            row = years.get(years_back, {})
            if "currency" in row:
                text, origin = row["currency"]
                try:
                    currencies.append(book_cells.currency(text))
                except ValueError as error:
                    raise ReviewError(f"{place(origin)}: {error}") from None
            else:
                currencies.append("")
        return currencies
