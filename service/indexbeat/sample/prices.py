"""The sample's closes, corporate actions and fixings: seeded random walks."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date
from math import exp, sqrt
from random import Random
from typing import NamedTuple

from indexbeat.book.calendars.sessions import Calendars
from indexbeat.sample.companies import DOLLAR_INTEREST, MONEY, Security

_DAYS_A_YEAR = 252
_DAYS_BETWEEN_DIVIDENDS = 63
_MARKET_SHARE = 0.5  # of a security's volatility, common to all
_FX_VOLATILITY = 0.06
SHOWN_ACTIONS = {
    "US0001": "split",
    "US0002": "special_dividend",
    "US0003": "rights",
    "US0004": "stock_dividend",
    "US0005": "merger",
    "US0006": None,  # the buyer
}
"""Companies that every equity family starts with, so that each treatment shows in the journal."""


class ActionRow(NamedTuple):
    ex_date: date
    instrument: str
    type: str
    amount: str = ""
    ratio: str = ""
    price: str = ""
    other: str = ""


class Walk:
    """Call `closes` for each weekday in turn. The shown actions go ex on `eventful`."""

    def __init__(
        self, random: Random, pool: Sequence[Security], calendars: Calendars, eventful: date
    ) -> None:
        self._random, self._pool, self._calendars, self._eventful = random, pool, calendars, eventful
        self._prices = {one.id: one.price for one in pool}
        self._days_to_dividend = {
            one.id: 2 + random.randrange(_DAYS_BETWEEN_DIVIDENDS)
            for one in pool
            if one.float_shares and one.id not in SHOWN_ACTIONS and random.random() < 0.7
        }
        self.actions: list[ActionRow] = []

    def closes(self, day: date) -> list[str]:
        """In the pool's order; blank where there is none."""
        trading = {name for name, calendar in self._calendars.items() if calendar.is_open(day)}
        market = self._random.gauss() * _MARKET_SHARE
        if day == self._eventful:
            self._show_actions(day)
        return [
            self._close(one, day, market) if one.exchange in trading and one.id in self._prices else ""
            for one in self._pool
        ]

    def _close(self, one: Security, day: date, market: float) -> str:
        if one.id in self._days_to_dividend:
            self._days_to_dividend[one.id] -= 1
            if not self._days_to_dividend[one.id]:
                self._days_to_dividend[one.id] = _DAYS_BETWEEN_DIVIDENDS
                self._pay(day, one.id, "dividend", 0.006)
        shock = market + self._random.gauss() * sqrt(1 - _MARKET_SHARE**2)
        self._prices[one.id] *= exp(shock * one.volatility / sqrt(_DAYS_A_YEAR))
        return f"{self._prices[one.id]:.2f}"

    def _pay(self, day: date, name: str, kind: str, part: float) -> None:
        self.actions.append(ActionRow(day, name, kind, f"{self._prices[name] * part:.2f}"))
        self._prices[name] *= 1 - part

    def _show_actions(self, day: date) -> None:
        prices = self._prices
        splits, pays, raises, distributes, target, buyer = SHOWN_ACTIONS
        self._pay(day, pays, "special_dividend", 0.05)
        self.actions += [
            ActionRow(day, splits, "split", ratio="2:1"),
            ActionRow(day, raises, "rights", ratio="1:4", price=f"{prices[raises] * 0.8:.2f}"),
            ActionRow(day, distributes, "stock_dividend", ratio="0.1"),
            ActionRow(day, target, "merger", ratio=f"{prices.pop(target) / prices[buyer]:.4f}", other=buyer),
        ]
        prices[splits] /= 2
        prices[raises] *= (1 + 0.8 / 4) / (1 + 1 / 4)
        prices[distributes] /= 1.1


def fixing_rows(
    random: Random, days: Sequence[date], currencies: Collection[str]
) -> Iterator[tuple[date, str, str, str]]:
    """Forwards follow from the gap between two interest rates."""
    rates = {money: money.rate for code, money in MONEY.items() if code in currencies}
    for day in days:
        for money in rates:
            rates[money] *= exp(random.gauss() * _FX_VOLATILITY / sqrt(_DAYS_A_YEAR))
            gap = (money.interest - DOLLAR_INTEREST) * (1 if money.pair.startswith("USD") else -1)
            yield day, money.pair, f"{rates[money]:.5f}", f"{rates[money] * exp(gap / 12):.5f}"
