"""The intraday price rule, member by member. `vector.py` is its fast form, and is tested against it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

from indexbeat.intraday.prices.last_prices import LastPrices, reached_by
from indexbeat.methodology.ex_prices import implied_price
from indexbeat.model.snapshot import CASH, INDEX, MarketSnapshot
from indexbeat.numeric.exact import PRICE_SCALE, Price


def live_price(
    carried: MarketSnapshot, last_prices: LastPrices, member_levels: Mapping[str, Fraction], member: str
) -> tuple[Price, str, int | None]:
    """The price that a member counts at, its source in words, and its time if it has one.

    `member_levels` are the day's latest, for indices that are members.
    """
    day, exchange = carried.day, carried.listings[member].exchange
    if exchange == CASH:
        return carried.prices[member], "cash", None
    if exchange == INDEX:
        if (close := last_prices.index_close(day, member)) is not None:
            return close * PRICE_SCALE, "index close", None
        level = member_levels.get(member)
        return carried.prices[member] if level is None else level * PRICE_SCALE, "index level", None
    if member in carried.removed:
        return carried.prices[member], "frozen at removal", None
    if latest := last_prices.latest(day, member):
        price, is_close, time_ns = latest
        return price, "official close" if is_close else "trade", time_ns
    if (terms := carried.unpriced.get(member)) and (
        parent_open := last_prices.first_trade(day, terms.parent) or last_prices.price(day, terms.parent)
    ):
        return implied_price(carried, member, parent_open), "implied by its parent's open", None
    return carried.prices[member], "carried price", None


def live_source(carried: MarketSnapshot, last_prices: LastPrices, member: str) -> tuple[str, int | None]:
    return live_price(carried, last_prices, {}, member)[1:]


def live_marks(
    carried: MarketSnapshot, last_prices: LastPrices, member_levels: Mapping[str, Fraction]
) -> MarketSnapshot:
    """Every `live_price`, and the latest rates. It reads `last_prices` lazily: use it before they move on."""
    prices = _LivePrices(carried, last_prices, member_levels)
    return replace(
        carried,
        prices=prices,
        quotes=last_prices.quotes(carried.quotes),
        reached=reached_by(last_prices.barriers.get(carried.day, {})),
    )


class _LivePrices(Mapping[str, Price]):
    def __init__(
        self, carried: MarketSnapshot, last_prices: LastPrices, member_levels: Mapping[str, Fraction]
    ) -> None:
        self._carried, self._last_prices, self._member_levels = carried, last_prices, member_levels

    def __getitem__(self, member: str) -> Price:
        return live_price(self._carried, self._last_prices, self._member_levels, member)[0]

    def __iter__(self) -> Iterator[str]:
        return iter(self._carried.prices)

    def __len__(self) -> int:
        return len(self._carried.prices)
