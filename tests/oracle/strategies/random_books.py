"""Seeded books of strategies: on instruments, on a basket and its hedge, and on one another."""

import random
from datetime import date
from fractions import Fraction

from tests.oracle.calendars import DAY, every_day, has_session
from tests.oracle.model import Book, Composition, Family, Index, Instrument
from tests.oracle.random_markets import number
from tests.oracle.rounding import rounded
from tests.oracle.strategies.model import Strategy, StrategyBook

FIRST, START, LAST = date(2026, 1, 12), date(2026, 5, 6), date(2026, 6, 4)  # with 60 returns before the start
_CALENDARS = ("weekdays", "always")
_STOCKS = {"stock0": "USD", "stock1": "GBp", "stock2": "EUR", "stock3": "JPY"}
_PAIRS = {("GBP", "USD"): "1.3", ("EUR", "USD"): "1.1", ("USD", "JPY"): "150"}
_CALM = [*_STOCKS, "basket", "hedged"]
_RATES = {"HIGH": (3, 9), "LOW": (-1, 0.5), "ODD": (-2, 20)}


def random_book(seed, last_rate=LAST - DAY):
    draw = random.Random(seed)
    whole = StrategyBook(Book(FIRST, LAST))
    _fill_market(draw, whole)
    _add_rates(draw, whole, last_rate)
    whole.book.families.append(_basket(_CALENDARS[0]))
    recipes = [_leveraged, _short, _decrement, _excess, _windows, _decay, _cash, _cash, _barrier, _barrier]

    def add(name, keys, offset):
        level, rounding = draw.choice([1, 100, 1234]), {"level": draw.choice([12, 12, 5])}
        index = Index(name, draw.choice(["USD", "EUR", "GBP"]), "gross")
        rounding |= draw.choice([{}, {"fx": 4}])
        family = Family(
            name, "strategy", draw.choice(_CALENDARS), START + DAY * offset, [index], rounding, level
        )
        whole.strategies.append(Strategy(family, keys))
        return whole.strategies[-1]

    for place, recipe in enumerate(recipes):
        add(f"first{place}", recipe(draw), draw.randint(0, 4))
        _add_changes(draw, add(f"changing{place}", recipe(draw), draw.randint(0, 4)))
    add("doomed0", _doomed(draw), 0)
    for name, below, offset in (("second", "first", 4), ("third", "second", 6)):
        names = [one.family.name for one in whole.strategies if one.family.name.startswith(below)]
        names = names[:8]  # not those on wild prices, which could be at zero before the start
        for place, recipe in enumerate(draw.sample([_leveraged, _short, _decrement, _excess], 2)):
            add(f"{name}{place}", recipe(draw) | {"underlying": draw.choice(names)}, offset)
    add("late0", _windows(draw) | {"underlying": "first2"}, 22)
    add("heir0", _excess(draw) | {"underlying": "doomed0", "exposure": 0.5}, 0)
    return whole


def _fill_market(draw, whole):
    book, days = whole.book, every_day(FIRST, LAST)
    weekdays = [day for day in days[7:-2] if day.weekday() < 5]
    book.holidays = {(name, day) for name in _CALENDARS for day in draw.sample(weekdays, 8)}
    for name, currency in (_STOCKS | {"wild": "USD"}).items():
        exchange = _CALENDARS[0] if name == "stock0" else draw.choice(_CALENDARS)
        book.instruments[name], price = Instrument(currency, exchange, "US"), Fraction(100)
        for day in days:
            is_given = name == "stock0" or day in (FIRST, LAST) or draw.random() > 0.15
            if is_given and has_session(book, exchange, day):
                price = book.closes[day, name] = _moved(draw, name, price)
    for pair, usual in _PAIRS.items():
        spots = {
            day: Fraction(usual) * number(draw, 0.99, 1.01) for day in (FIRST, *draw.sample(weekdays, 85))
        }
        book.fixings[pair] = {day: (spot, spot * number(draw, 0.995, 1.005)) for day, spot in spots.items()}


def _add_rates(draw, whole, last):
    days = every_day(START - DAY * 20, last - DAY)
    for name, span in _RATES.items():
        dated = [day for day in days if (name == "ODD" or day.weekday() < 5) and draw.random() > 0.2]
        whole.rates[name] = {day: number(draw, *span) for day in (*dated, last)}


def _moved(draw, name, price):
    if name == "wild":  # on a few round prices, so that some fall on a barrier
        return Fraction(draw.choice([64, 80, 80, 90, 100, 100, 110, 125]))
    return rounded(price * number(draw, 0.975, 1.025), draw.choice([2, 7]))


def _basket(calendar):
    indices = [Index("basket", "EUR", "price"), Index("hedged", "EUR", hedges="basket")]
    weights = Composition(FIRST, "weight", dict.fromkeys(_STOCKS, Fraction(1, 4)))
    return Family("basket", "divisor", calendar, FIRST, indices, {"level": 8}, 1000, compositions=[weights])


def _some(draw, **choices):
    return {name: draw.choice(values) for name, values in choices.items() if draw.random() < 0.5}


def _funded(draw):
    return {"rate": draw.choice(list(_RATES))} | _some(draw, rate_lag=[1, 2], spread=["0.35%", "-0.1%"])


def _costs(draw):
    return _some(draw, fee=["0.5%", "1.25%"], basis=[360, 365])


def _leveraged(draw):
    keys = {"underlying": draw.choice(_CALM), "exposure": draw.choice([0.5, 1.25, 2, 3])}
    return keys | _funded(draw) | _costs(draw)


def _short(draw):
    return _leveraged(draw) | {"exposure": draw.choice([-1, -2, -0.7]), "borrow": "0.75%"}


def _decrement(draw):
    return {"underlying": draw.choice(_CALM)} | draw.choice([{"fee": "5%"}, {"points": 0.35}]) | _costs(draw)


def _excess(draw):
    return draw.choice([_leveraged, _short])(draw) | {"funding": "excess"}


def _cash(draw):
    return _funded(draw) | _costs(draw) | _some(draw, points=[0.05])


def _aim(draw, **estimate):
    aim = {"target": draw.choice(["10%", "22.5%"]), "max": draw.choice([1, 1.5]), "lag": draw.randint(0, 3)}
    return aim | estimate | _some(draw, threshold=[0.02, 0.1])


def _windows(draw):
    keys = {"underlying": draw.choice(_CALM), "volatility": _aim(draw, windows=draw.choice([[4], [2, 5]]))}
    return keys | _funded(draw) | _some(draw, funding=["excess"], barrier=["1%"])


def _decay(draw):
    return _windows(draw) | {"volatility": _aim(draw, decay=draw.choice([[0.8], [0.94, 0.97]]))}


def _barrier(draw):
    keys = {"underlying": "wild", "exposure": draw.choice([2, 3, -1, -3]), "borrow": "2%"}
    keys["barrier"] = draw.choice(["1%", "10%", "20%", "25%"])
    return keys | _funded(draw) | _costs(draw) | _some(draw, points=[0.001])


def _doomed(draw):
    return {"underlying": "wild"} | draw.choice([{"exposure": 7}, {"exposure": -5}, {"points": 30_000}])


def _add_changes(draw, strategy):
    for day in sorted(draw.sample(every_day(strategy.family.start_date + DAY, LAST), 2)):
        keys = strategy.written(day)
        choices = [{"rate": draw.choice(list(_RATES)), "spread": "0.085%"}, {"fee": "3%"}]
        choices += [{name: False} for name in ("fee", "barrier", "rate_lag", "spread") if name in keys]
        if "underlying" in keys:
            fixed = {"exposure": draw.choice([-2, 0.3, 2.5])}
            aimed = {"volatility": draw.choice([_windows, _decay])(draw)["volatility"]}
            choices += [
                {"underlying": draw.choice(_CALM)},
                fixed | ({"volatility": False} if "volatility" in keys else {}),
                aimed | ({"exposure": False} if "exposure" in keys else {}),
            ]
            of_the_rate = [name for name in ("rate", "rate_lag", "spread", "funding") if name in keys]
            choices += [dict.fromkeys(of_the_rate, False)] if of_the_rate else []
            of_the_exposure = [name for name in keys if name not in ("rate", "basis", "fee")]
            choices += [dict.fromkeys(of_the_exposure, False) | {"rate": "ODD"}]
        else:
            choices += [{"underlying": draw.choice(_CALM)}]
        strategy.changes[day] = draw.choice(choices)
