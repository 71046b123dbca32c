"""The vector form of the intraday price rule, against the plain one."""

import random
from datetime import date, timedelta
from fractions import Fraction

from indexbeat.intraday.prices.last_prices import LastPrices
from indexbeat.intraday.prices.member_levels import LevelNumbers, MemberLevel
from indexbeat.intraday.prices.rule import live_marks, live_price
from indexbeat.intraday.prices.vector import PriceVector
from indexbeat.model.levels import Status
from indexbeat.model.snapshot import CASH, INDEX, Listing, MarketSnapshot, UnpricedSpinOff
from indexbeat.model.ticks import Tick, TickKind, Ticks

DAY = date(2026, 3, 3)
STOCKS = list("ABCDEF")
LISTINGS = {
    **dict.fromkeys(STOCKS, Listing("USD", "XNYS")),
    "cash:USD": Listing("USD", CASH),
    "INNER": Listing("USD", INDEX),
}
KINDS = [TickKind.TRADE] * 4 + [TickKind.CLOSE, TickKind.CORRECTION, TickKind.CANCEL]


def random_ticks(draw):
    ticks = [
        Tick(
            draw.choice(STOCKS),
            draw.choice(KINDS),
            DAY - timedelta(draw.random() < 0.2),
            draw.randint(1, 9),
            price,
        )
        for price in (Fraction(draw.randint(1, 9000), 100) for _ in range(draw.randint(0, 5)))
    ]
    return Ticks.of(
        ticks + [Tick("INNER", TickKind.INDEX_CLOSE, DAY, 9, Fraction(77))] * (draw.random() < 0.1)
    )


def test_the_vector_has_the_price_that_the_plain_rule_gives():
    sources = set()
    for seed in range(200):
        draw, last_prices = random.Random(seed), LastPrices()
        prices = {name: draw.randint(1, 10**8) for name in LISTINGS} | {"F": 0}
        carried = MarketSnapshot(
            DAY,
            prices,
            LISTINGS,
            removed=frozenset(draw.sample(STOCKS, 1)),
            untraded=frozenset("F"),
            unpriced={"F": UnpricedSpinOff("A", Fraction(1, 3), prices["A"])},
        )
        members = draw.sample(list(LISTINGS), len(LISTINGS))
        vector = PriceVector(carried, members)
        for _ in range(3):
            last_prices.apply(random_ticks(draw))
            found = draw.choice([{}, {"INNER": MemberLevel("101.123456789", 9, Status.LIVE, False)}])
            levels = LevelNumbers(found)
            live = live_marks(carried, last_prices, levels)
            reading = vector.read(last_prices, live, lambda exchange, day: None, found, 10, 0)
            plain = [live_price(carried, last_prices, levels, member) for member in members]
            scales = [Fraction(10 ** reading.decimals(vector.units[unit]), 10**6) for unit in vector.unit_of]
            whole = [price * scale for (price, _, _), scale in zip(plain, scales, strict=True)]
            assert reading.prices.tolist() == reading.whole.residues.tolist() == whole, seed
            sources.update(source for _, source, _ in plain)
    assert len(sources) == 8, sources  # every branch of the rule
