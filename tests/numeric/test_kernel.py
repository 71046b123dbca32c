"""The kernel against fractions. The expected values use none of the product's arithmetic."""

from datetime import date
from fractions import Fraction
from itertools import chain
from math import floor

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from indexbeat.intraday.group import CalculationGroup
from indexbeat.intraday.prices.last_prices import LastPrices
from indexbeat.model.basket import Basket
from indexbeat.model.calendar import CalculationGrid
from indexbeat.model.family import Family, Index, Rounding
from indexbeat.model.fx import FxRate
from indexbeat.model.opening import FrozenDay, Opening
from indexbeat.model.snapshot import Listing, MarketSnapshot
from indexbeat.model.ticks import Tick, TickKind, Ticks
from indexbeat.numeric.amounts import Amounts, float_units
from indexbeat.numeric.retired import FloatKernel
from indexbeat.numeric.symbols import Positions

DAY = date(2026, 3, 3)
SHARE_SCALE = 10**12


def half_away(value, decimals):
    return (1 if value >= 0 else -1) * floor(abs(value) * 10**decimals + Fraction(1, 2))


def sized(most_digits):
    """As often tiny as huge."""
    return st.integers(0, most_digits).flatmap(lambda digits: st.integers(1, 10**digits))


signed_shares = st.tuples(sized(30), st.sampled_from([1, 1, -1])).map(lambda pair: pair[0] * pair[1])
positions = st.lists(
    st.tuples(signed_shares, sized(17), st.sampled_from(["USD", "EUR", "GBp"])), min_size=1, max_size=12
)


def published(holdings, divisor, decimals, euro=Fraction(11, 10), pound=Fraction(5, 4)):
    members = tuple(f"S{at}" for at in range(len(holdings)))
    listings = {
        member: Listing(currency, "always")
        for member, (_, _, currency) in zip(members, holdings, strict=True)
    }
    carried = MarketSnapshot(
        DAY, dict.fromkeys(members, 1), listings, {"EUR/USD": FxRate(euro, 0), "GBP/USD": FxRate(pound, 0)}
    )
    family = Family(
        "f", "f", "divisor", "always", DAY, (Index("I", "USD"),), rounding=Rounding(level=decimals)
    )
    basket = Basket(members, Amounts.of_units([shares for shares, _, _ in holdings], SHARE_SCALE), divisor)
    group, last_prices = (
        CalculationGroup([FrozenDay(family, Opening(DAY, {"I": basket}), carried, CalculationGrid(1, 1, 1))]),
        LastPrices(),
    )
    prices = (Fraction(price, 10**6) for _, price, _ in holdings)
    last_prices.apply(
        Ticks.of(
            Tick(member, TickKind.TRADE, DAY, 1, price) for member, price in zip(members, prices, strict=True)
        )
    )
    [level] = group.calculate(last_prices, lambda exchange, day: None, {}, 1)
    assert len(level.level.partition(".")[2]) == decimals
    return Fraction(level.level) * 10**decimals


def exact_value(holdings, euro=Fraction(11, 10), pound=Fraction(5, 4)):
    rates = {
        "USD": 1,
        "EUR": Fraction(half_away(euro, 6), 10**6),
        "GBp": Fraction(half_away(pound, 6), 10**8),
    }
    return sum(
        Fraction(shares, SHARE_SCALE) * Fraction(price, 10**6) * rates[currency]
        for shares, price, currency in holdings
    )


@settings(max_examples=400)
@given(positions, sized(24), st.integers(0, 18), st.integers(10**4, 10**13), st.integers(10**4, 10**13))
def test_every_digit_is_that_of_the_exact_level(holdings, divisor, decimals, euro, pound):
    divisor, rates = Fraction(divisor, 10**6), (Fraction(euro, 10**9), Fraction(pound, 10**9))
    assert published(holdings, divisor, decimals, *rates) == half_away(
        exact_value(holdings, *rates) / divisor, decimals
    )


@settings(max_examples=400)
@given(
    positions, st.integers(0, 10**9), st.integers(0, 6), st.sampled_from([-1, 0, 0, 1]), st.integers(12, 40)
)
def test_a_tie_goes_away_from_zero_and_a_near_tie_to_its_own_side(holdings, units, decimals, side, nearness):
    value = exact_value(holdings)
    level = (units + Fraction(1, 2) + Fraction(side, 10**nearness)) / 10**decimals
    if value:
        assert published(holdings, abs(value) / level, decimals) == (units + (side >= 0)) * (
            1 if value > 0 else -1
        )


@settings(max_examples=200)
@given(st.integers(10**20, 10**30), sized(17), positions, st.integers(0, 6))
def test_a_huge_long_and_short_that_cancel_hide_no_digit(shares, price, rest, decimals):
    holdings = [(shares, price, "EUR"), *rest, (-shares, price, "EUR")]
    assert published(holdings, Fraction(1), decimals) == half_away(exact_value(rest), decimals)


def test_the_released_kernel_settles_ordinary_levels_and_leaves_twelve_decimals():
    random = np.random.default_rng(1)
    members, prices = tuple(map(str, range(300))), random.integers(10**6, 10**9, 300)
    holdings = [[int(shares) * 1009 for shares in random.integers(10**13, 10**15, 300)] for _ in range(200)]
    baskets = [
        Basket(members, Amounts.of_units(shares, SHARE_SCALE), Fraction(70_000_001, 1000))
        for shares in holdings
    ]
    columns = Positions({member: at for at, member in enumerate(members)})

    cents = FloatKernel(baskets, [2] * 200, columns, 10**6).estimate(prices.astype(float))
    values = [sum(x * p for x, p in zip(shares, prices.tolist(), strict=True)) for shares in holdings]
    assert len(cents.unsettled) == 0
    assert cents.units.tolist() == [
        half_away(Fraction(value, 10**18) / baskets[0].divisor, 2) for value in values
    ]
    assert (
        len(FloatKernel(baskets, [12] * 200, columns, 10**6).estimate(prices.astype(float)).unsettled) == 200
    )


@given(st.lists(st.lists(signed_shares | st.integers(-(10**90), 10**90), min_size=1, max_size=5), max_size=5))
def test_packed_amounts_come_back_whole_and_as_floats_within_the_stated_roundings(rows):
    amounts = [Amounts.of_units(units, 1) for units in rows]
    assert [list(row.units()) for row in amounts] == rows
    for exact, near in zip(chain(*rows), float_units(amounts).tolist(), strict=True):
        assert abs(Fraction(near) - exact) <= Fraction(32 * abs(exact), 2**53)


def test_shares_too_large_for_a_float_still_give_an_exact_level():
    assert published([(10**330, 10**6, "USD")], Fraction(10**316), 2) == 100_00
