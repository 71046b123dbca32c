"""Every vector path against exact fractions, on seeded catalogues of each kind of index.

The expected levels use none of the product's arithmetic.
"""

import random
from collections import Counter
from datetime import date, timedelta
from fractions import Fraction

import numpy as np
import pytest

from indexbeat.intraday.calculation.product import SharedProduct
from indexbeat.intraday.engine import Engine, build_groups
from indexbeat.intraday.group import CalculationGroup
from indexbeat.intraday.prices.last_prices import LastPrices
from indexbeat.methodology.kinds.hedged import Hedge
from indexbeat.methodology.strategy import StrategyDay
from indexbeat.model.basket import Basket
from indexbeat.model.calendar import CalculationGrid
from indexbeat.model.family import Family, Index, Rounding
from indexbeat.model.fx import FxRate
from indexbeat.model.opening import FrozenDay, Opening
from indexbeat.model.snapshot import INDEX, Listing, MarketSnapshot
from indexbeat.model.ticks import Tick, TickKind, Ticks
from indexbeat.numeric.amounts import Amounts
from indexbeat.numeric.doubles import Doubles, Runs
from tests.oracle.rounding import digits, rounded

DAY = date(2026, 3, 17)
UNITS = {"USD": ("USD", 1), "EUR": ("EUR", 1), "GBp": ("GBP", 100), "JPY": ("JPY", 1)}
DOLLARS = {"EUR": Fraction("1.0873"), "GBP": Fraction("1.27131"), "JPY": Fraction("0.006671")}
POINTS = Fraction("1.002")  # each forward over its fixing


def text(level, decimals):
    return digits(rounded(level, decimals), decimals) if decimals else str(rounded(level, 0))


class Catalogue:
    """A wild one has prices from a millionth to 10**12, huge shares, shorts that cancel, and ties."""

    def __init__(self, seed, is_wild):
        self.draw, self.is_wild = random.Random(seed), is_wild
        self.units = {f"S{at}": self.draw.choice(list(UNITS)) for at in range(40)}
        self.prices = {name: self._price() for name in self.units}
        self.dollars, self.levels, self.hits, self.days = dict(DOLLARS), {}, Counter(), []
        self._formulas = []
        for number in range(12):
            self._add_basket(f"B{number}", list(self.units), depth=0)
        for depth in (1, 2):
            inner = [name for name, level in self.levels.items() if level > 0]
            for number in range(5):
                self._add_strategy(f"X{depth}{number}", self.draw.choice(inner), depth)
            self._add_basket(f"M{depth}", [*inner, "S0", "S1"], depth)

    def move(self):
        """The next prices, as ticks."""
        moved = self.draw.sample(list(self.prices), 25)
        for name in moved:
            near = max(
                Fraction(1, 10**6), rounded(self.prices[name] * Fraction(self.draw.uniform(0.93, 1.07)), 6)
            )
            self.prices[name] = (
                self._price() if self.is_wild and self.draw.random() < 0.1 else min(near, 10**11)
            )
        self.dollars = {
            code: rounded(rate * Fraction(self.draw.uniform(0.99, 1.01)), 9) for code, rate in DOLLARS.items()
        }
        trades = [(name, TickKind.TRADE, self.prices[name]) for name in moved]
        return [*trades, *((f"{code}/USD", TickKind.SPOT, rate) for code, rate in self.dollars.items())]

    def expected(self, time):
        texts = {}
        for name, decimals, grid, formula in self._formulas:
            if grid.seq_at(time):
                texts[name] = text(formula(), decimals)
                self.levels[name] = Fraction(texts[name])
        return texts

    def _price(self):
        return Fraction(
            self.draw.randint(1, 10 ** self.draw.randint(0, 17) if self.is_wild else 10**9), 10**6
        ) + (not self.is_wild)

    def _value(self, name, currency):
        code, hundredths = UNITS[self.units.get(name, "USD")]
        rate = rounded(Fraction(self.dollars.get(code, 1)) / self.dollars.get(currency, 1), 6) / hundredths
        return self.prices.get(name, self.levels.get(name)) * rate

    def _add_basket(self, name, universe, depth):
        draw, decimals = (
            self.draw,
            self.draw.choice([0, 2, 4, 5, 8, 12, 12, 18 if depth or self.is_wild else 15]),
        )
        members = tuple(draw.sample(universe, draw.randint(1, len(universe))))
        size = 10 ** draw.randint(0, 30) if self.is_wild else 10**13
        shares = [draw.randint(1, size) * (-1 if draw.random() < 0.15 else 1) for _ in members]

        def value():
            return (
                sum(count * self._value(one, "USD") for one, count in zip(members, shares, strict=True))
                / 10**12
            )

        level = Fraction(draw.randint(10**4, 10**6), 100)
        if self.is_wild:  # a tie, or all but one
            level = (
                rounded(level, decimals)
                + (Fraction(1, 2) + Fraction(draw.choice([-1, 0, 1]), 10 ** draw.randint(3, 30)))
                / 10**decimals
            )
        divisor = abs(value()) / level or 1
        basket = Basket(members, Amounts.of_units(shares, 10**12), divisor)
        sold = {code: Fraction(draw.randint(-(10**8), 10**9), 10**6) / DOLLARS[code] for code in DOLLARS}
        forwards = {code: rounded(1 / rate, 7) for code, rate in DOLLARS.items()}
        hedge = Hedge(DAY - timedelta(18), DAY + timedelta(14), Fraction(7000, 3), level, sold, forwards)

        def hedged():
            points = {code: (1 / (rate * POINTS) - 1 / rate) * 14 / 32 for code, rate in DOLLARS.items()}
            gains = (
                sold[one] * (1 / forwards[one] - 1 / (1 / self.dollars[one] + points[one])) for one in sold
            )
            return Fraction(7000, 3) * value() / divisor / level + sum(gains)

        indices = (Index(name, "USD"), Index(f"{name}H", "USD", hedges=name))
        family = Family(name, name, "divisor", "always", DAY, indices, rounding=Rounding(decimals))
        self._add(
            family,
            Opening(DAY, {name: basket}, {f"{name}H": hedge}),
            depth,
            lambda: value() / divisor,
            hedged,
        )

    def _add_strategy(self, name, underlying, depth):
        exposure, barrier = (
            self.draw.choice([-9, -1, Fraction(1, 3), 2, 15]),
            self.draw.choice([None, Fraction(1, 50)]),
        )
        start, before = Fraction(1000, 7), self.levels[underlying]
        terms = StrategyDay(DAY, 3, start, before, exposure, points=Fraction(60), barrier=barrier)

        def level():
            now, step = self.levels[underlying], 1 - (barrier or 0) * (1 if exposure > 0 else -1)
            if self.hits[name, "zero"] or (barrier and now <= 0 < exposure):
                self.hits[name, "zero"] = 1
                return Fraction(0)
            while barrier and (now - before * step ** (self.hits[name] + 1)) * exposure <= 0:
                self.hits[name] += 1
            found = start * (1 + exposure * (now / before - 1)) - Fraction(1, 2)
            if hits := self.hits[name]:
                left = 1 - abs(exposure) * barrier
                found = (start * left - Fraction(1, 2)) * left ** (hits - 1)
                found *= 1 + exposure * (now / (before * step**hits) - 1)
            self.hits[name, "zero"] = found <= 0
            return max(found, Fraction(0))

        settings, rounding = f'{{"underlying":"{underlying}"}}', Rounding(self.draw.choice([2, 12]))
        family = Family(
            name, name, "strategy", "always", DAY, (Index(name, "USD"),), rounding=rounding, settings=settings
        )
        basket = Basket((underlying,), Amounts.of([1]), Fraction(1))
        self._add(family, Opening(DAY, {name: basket}, {name: terms}), depth, level)

    def _add(self, family, opening, depth, *formulas):
        """With hours and a snapshot of its own, as when it has closed apart from the others."""
        members, grid = (
            opening.members(),
            CalculationGrid(1, self.draw.randint(3, 6), self.draw.choice([1, 1, 2])),
        )
        prices = {
            one: int(self.prices[one] * 10**6) if one in self.prices else self.levels[one] * 10**6
            for one in members
        }
        listings = {
            one: Listing(self.units.get(one, "USD"), "always" if one in self.units else INDEX)
            for one in members
        }
        fixings = {f"{code}/USD": FxRate(rate, 0, rate * POINTS) for code, rate in DOLLARS.items()}
        self.days.append(
            FrozenDay(family, opening, MarketSnapshot(DAY, prices, listings, fixings), grid, depth=depth)
        )
        for index, formula in zip(family.indices, formulas, strict=True):
            self._formulas.append((index.id, family.rounding.level, grid, formula))
            self.levels[index.id] = rounded(formula(), family.rounding.level)


def run(catalogue):
    engine, last_prices = Engine(lambda exchange, day: None), LastPrices()
    engine.use(build_groups(catalogue.days, {}))
    for time in range(1, 7):
        if time > 1:  # the first is at the carried prices, which the ties were made for
            last_prices.apply(
                Ticks.of(Tick(name, kind, DAY, time, value) for name, kind, value in catalogue.move())
            )
        found = {one.index: one.level for batch in engine.calculate(last_prices, time) for one in batch}
        assert found == catalogue.expected(time), time
    return engine


@pytest.fixture
def redone(monkeypatch):
    """Whether each level was left to the plain formula."""
    counts, settle = Counter(), CalculationGroup._settled

    def counting(group, found, *others):
        counts.update(row in found.unsettled for row in range(len(found.texts)))
        return settle(group, found, *others)

    monkeypatch.setattr(CalculationGroup, "_settled", counting)
    return counts


def test_every_level_of_a_wild_catalogue_is_exact(redone):
    for seed in range(15):
        run(Catalogue(seed, is_wild=True))
    assert min(redone[True], redone[False]) > 200


def test_the_vectors_settle_an_ordinary_catalogue_but_for_its_hits(redone):
    hits = 0
    for seed in range(15):
        run(catalogue := Catalogue(seed, is_wild=False))
        hits += catalogue.hits.total()
    assert hits > 20 and redone[True] <= hits + 0.02 * redone[False]


def test_families_share_a_product_whatever_their_hours_unless_their_carried_prices_differ(monkeypatch):
    catalogue, products, levels = Catalogue(1, is_wild=False), [], SharedProduct.levels
    monkeypatch.setattr(SharedProduct, "levels", lambda *given: products.append(given[-1]) or levels(*given))
    assert len(run(catalogue).groups) == 24 and products.count(1) == 3  # one for each depth

    first, second = catalogue.days[:2]
    common = next(name for name in first.carried.prices if name in second.carried.prices)
    second.carried.prices[common] += 1
    assert len({group.matrices.shared for group in build_groups([first, second], {}).values()}) == 2


@pytest.mark.parametrize("seed", range(5))
def test_the_true_number_stays_within_the_bound(seed):
    draw, counts = random.Random(seed), np.array([1, 2, 7, 40] * 5)

    def numbers():
        return [
            Fraction(draw.randint(-(10**40), 10**40), draw.randint(1, 10 ** draw.randint(1, 70)))
            for _ in range(250)
        ]

    def doubles(values):
        return Doubles.of(one.as_integer_ratio() for one in values)

    ones, others, thirds = numbers(), numbers(), numbers()
    ones[2], others[2], thirds[2] = (
        -ones[1],
        others[1],
        thirds[1] * (1 + Fraction(1, 10**25)),
    )  # they all but cancel
    found = doubles(ones).times(doubles(others)).times(doubles(thirds)).sums(Runs(counts))
    terms = iter(a * b * c for a, b, c in zip(ones, others, thirds, strict=True))
    for count, high, low, error in zip(counts, found.high, found.low, found.error, strict=True):
        run = [next(terms) for _ in range(count)]
        assert (
            abs(Fraction(high) + Fraction(low) - sum(run)) <= Fraction(error) <= sum(map(abs, run)) / 10**27
        )
