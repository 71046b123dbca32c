"""The closing levels of strategy indices, in fractions that are never cut short."""

from datetime import date
from fractions import Fraction
from functools import partial

from tests.oracle import levels
from tests.oracle.calendars import DAY, Calendar
from tests.oracle.market import Market
from tests.oracle.rates import Rates
from tests.oracle.rounding import digits
from tests.oracle.strategies.volatility import aimed_exposure


def calculate(whole):
    """Levels as text by (ISO date, index), of every family, and the strategies' rules that came into play."""
    book, used = whole.book, set()
    texts, _ = levels.calculate(book)
    fixings, families = Rates(book.fixings, set()), list(book.families)
    for strategy in whole.strategies:
        family = strategy.family
        published = {
            index.id: (index.currency, _closes(texts, index)) for one in families for index in one.indices
        }
        chain = _Chain(strategy, Market(book, family, fixings, set(), published), whole.rates, used)
        for day, level in chain.closes().items():
            texts[str(day), family.indices[0].id] = digits(level, family.decimals("level", day))
        families.append(family)
    return texts, used


def _closes(texts, index):
    return {
        date.fromisoformat(day): Fraction(text) for (day, name), text in texts.items() if name == index.id
    }


class _Chain:
    def __init__(self, strategy, market, rates, used):
        self._strategy, self._market, self._rates, self._used = strategy, market, rates, used
        self._family, self._calendar = strategy.family, Calendar(market.book, strategy.family)
        self._start = self._family.start_date
        self._levels = {self._start: Fraction(self._family.start_level)}
        self._exposure, self._aim, self._aimed_since = None, None, None
        self._compounded = self._start

    def closes(self):
        last, eve = self._last_day(), self._start
        self._market.advance(last)
        closes = dict(self._levels)
        for day in self._calendar.days(self._start + DAY, last):
            terms = self._strategy.terms(day)
            calculate_day = self._exposed if terms["underlying"] else self._cash
            closes[day] = self._levels[day] = calculate_day(terms, eve, day)
            eve = day
        if not self._calendar.is_open(self._start):
            self._used.add("start with no calculation")
        for keys in self._strategy.changes.values():
            self._used.update(f"{'end' if keys[name] is False else 'change'} of {name}" for name in keys)
        return closes

    def _last_day(self):
        """Prices take it to the last close, and interest takes cash to the day after the last rate."""
        editions = [self._strategy.terms(day) for day in (self._start, *self._strategy.changes)]
        ends = [self._market.book.last_day for terms in editions if terms["underlying"]]
        if not editions[-1]["underlying"]:
            ends.append(self._calendar.after(max(self._rates[editions[-1]["rate"]])))
        return max(ends)

    def _cash(self, terms, eve, day):
        """It compounds on the rate's days, calculated or not. New terms reach back over no close."""
        if terms != self._strategy.terms(eve):
            self._compounded = eve
        for dated in sorted(one for one in self._rates[terms["rate"]] if eve <= one < day):
            self._levels[dated] = self._formula(terms, self._compounded, dated, 0, 0)
            self._compounded = dated
            if not self._calendar.is_open(dated):
                self._used.add("cash compounded on a day with no calculation")
        if self._compounded < eve:
            self._used.add("cash over a holiday of its rate")
        return self._formula(terms, self._compounded, day, 0, 0)

    def _exposed(self, terms, eve, day):
        exposure, step = self._exposure_at(terms, eve), terms["barrier"]
        base, close = (self._price(terms["underlying"], eve, one) for one in (eve, day))
        self._note(terms["underlying"], day)
        if not base:
            self._used.add("underlying at zero")
            return self._formula(terms, eve, day, exposure, 0)
        side, barriers = (1 if exposure > 0 else -1), [base]
        while step and exposure and side * close <= side * (barrier := barriers[-1] * (1 - side * step)):
            barriers.append(barrier)
        if not (hits := len(barriers) - 1):
            return self._formula(terms, eve, day, exposure, close / base - 1)
        self._used.add(f"{'several hits' if hits > 1 else 'one hit'} {'below' if side > 0 else 'above'}")
        if close == barriers[-1]:
            self._used.add("close at the barrier itself")
        level = self._formula(terms, eve, day, exposure, barriers[1] / base - 1)
        level *= (1 - abs(exposure) * step) ** (hits - 1)
        return level * (1 + exposure * (close / barriers[-1] - 1))

    def _formula(self, terms, since, day, exposure, gain):
        before, years = self._levels[since], Fraction((day - since).days, terms["basis"])
        funded = 1 - exposure if terms["funding"] == "total" else -exposure
        interest = funded * (self._rate(terms, since) + terms["spread"]) if terms["rate"] else 0
        yearly = interest - max(0, -exposure) * terms["borrow"] - terms["fee"]
        level = before * (1 + exposure * gain + yearly * years) - terms["points"] * years
        if before and level <= 0:
            self._used.add(f"zero by {'points' if 1 + exposure * gain > 0 else 'a move'}")
        return max(level, Fraction(0))

    def _rate(self, terms, day):
        rates = self._rates[terms["rate"]]
        dated = sorted(one for one in rates if one <= day)[-1 - terms["rate_lag"]]
        notes = {
            "negative rate": rates[dated] < 0,
            "lagged rate": terms["rate_lag"],
            "holiday of the rate": day not in rates,
            "rate of a day with no calculation": not self._calendar.is_open(dated),
        }
        self._used.update(note for note, holds in notes.items() if holds)
        return rates[dated] / 100

    def _exposure_at(self, terms, eve):
        before, rule, aim = self._exposure, terms["volatility"], (terms["underlying"], terms["volatility"])
        if aim != self._aim:
            self._aim, self._aimed_since, before = aim, eve, None
        self._exposure = terms["exposure"]
        if rule:
            price = partial(self._price, terms["underlying"], self._aimed_since)
            aimed = aimed_exposure(rule, price, self._calendar, eve, self._aimed_since)
            stays = before is not None and abs(aimed - before) < rule.get("threshold", 0)
            self._exposure = before if stays else aimed
            how = "kept" if stays else "capped" if aimed == rule["max"] else "set"
            self._used.add(f"exposure {how} by {'windows' if 'windows' in rule else 'decay'}")
        return self._exposure

    def _price(self, name, first, day):
        """A `first` day that is no calculation day has the closes before it, and stands for the last one."""
        if not self._calendar.is_open(first) and self._calendar.before(first) <= day <= first:
            day = first - DAY
        currencies = self._market.currency(name), self._family.indices[0].currency
        fixing = self._market.rates.rounded(*currencies, day, self._family.decimals("fx", day))
        return self._market.prices[day][name] * fixing

    def _note(self, name, day):
        book = self._market.book
        if self._market.currency(name) != self._family.indices[0].currency:
            self._used.add("underlying in another currency")
        if name in book.instruments and (day, name) not in book.closes:
            self._used.add("underlying with no close")
        self._used.add(f"underlying {name.rstrip('0123456789')}")
