"""A strategy index: leveraged, short, decrement, excess return, volatility target or cash.

Its basket is one unit of its underlying, or of cash. `methodology/strategy.py` has the formula.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from difflib import get_close_matches
from fractions import Fraction
from math import ceil, floor
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from indexbeat.errors import CalculationError
from indexbeat.methodology.kinds.interface import (
    Accrual,
    FormulaNotes,
    IndexKind,
    LinearForm,
    Past,
    Position,
    TermsLayout,
    Valuation,
)
from indexbeat.methodology.strategy import AT_ZERO, StrategyDay
from indexbeat.methodology.volatility import VolatilityEstimate, VolatilityTarget
from indexbeat.model.basket import Basket, JournalEntry
from indexbeat.model.calendar import Calendar
from indexbeat.model.composition import Rebalance
from indexbeat.model.family import Family, Index
from indexbeat.model.interest import RateFixing
from indexbeat.model.section import Number, Percentage, Section, percent_text
from indexbeat.model.snapshot import CASH_PREFIX
from indexbeat.model.times import ONE_DAY
from indexbeat.numeric.amounts import Amounts
from indexbeat.numeric.exact import chained, long_text, short_text

_ONE_UNIT = Amounts.of([1])
_MOST_EXPOSURE = 20
_RECORDED_DIGITS = 18  # what a tick holds
_RATE_AGE = 5 * ONE_DAY  # a long weekend, and the day that a rate takes to be published


class StrategySettings(Section):
    underlying: str | None = Field(None, min_length=1)
    exposure: Number | None = None
    volatility: VolatilityTarget | None = None
    rate: str | None = Field(None, min_length=1)
    rate_lag: int = Field(0, ge=0, le=10, strict=True)
    funding: Literal["total", "excess"] = "total"
    basis: int = Field(360, ge=252, le=366, strict=True)
    spread: Percentage = Fraction(0)
    borrow: Percentage = Fraction(0)
    fee: Percentage = Fraction(0)
    points: Number = Fraction(0)
    barrier: Percentage | None = None

    @model_validator(mode="before")
    @classmethod
    def _without_false(cls, table: Any) -> Any:
        """TOML has no null, and a dated change must be able to take a key away."""
        return (
            {key: one for key, one in table.items() if one is not False} if isinstance(table, dict) else table
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        reach = self.volatility.most if self.volatility else abs(self.fixed_exposure)
        is_exposed = (
            self.exposure or self.volatility or self.barrier or self.borrow or self.funding == "excess"
        )
        checks = {
            "give an `underlying`, or a `rate` for a cash index": self.underlying or self.rate,
            "with no `underlying` it is a cash index, which takes no exposure, volatility, borrow, barrier "
            "or excess funding": self.underlying or not is_exposed,
            "give `exposure` or `volatility`, and not both": self.exposure is None or not self.volatility,
            f"`exposure` is a multiple such as 2, from -{_MOST_EXPOSURE} to {_MOST_EXPOSURE}": reach
            <= _MOST_EXPOSURE,
            "rate_lag, spread and excess funding need a `rate`": self.rate
            or not (self.rate_lag or self.spread or self.funding == "excess"),
            "borrow, fee and points are costs, and so are not negative": min(
                self.borrow, self.fee, self.points
            )
            >= 0,
            "spread, borrow and fee are below 100% a year": max(abs(self.spread), self.borrow, self.fee) < 1,
        }
        if self.barrier is not None:
            checks["`barrier` is from 1% to below 100%"] = Fraction(1, 100) <= self.barrier < 1
            checks[
                f"at an exposure of {short_text(reach)}, a barrier of {percent_text(self.barrier)} would "
                "take the level to zero or below: exposure times barrier must be under 100%"
            ] = reach * self.barrier < 1
        if faults := [fault for fault, holds in checks.items() if not holds]:
            raise ValueError("; ".join(faults))
        return self

    @property
    def fixed_exposure(self) -> Fraction:
        return Fraction(bool(self.underlying)) if self.exposure is None else self.exposure


class StrategyIndex(IndexKind):
    formulas = ("strategy",)
    settings = StrategySettings
    chooses_members = "a strategy family holds its underlying alone"
    terms_layout = TermsLayout(
        StrategyDay,
        name="strategies",
        label="strategy",
        summary="The exposures, rates, costs and barriers of strategy indices, from a day's open",
        columns=(
            *("previous_date", "previous_level", "previous_underlying", "exposure", "cash"),
            *(
                "rate_name",
                "rate_date",
                "rate",
                "spread",
                "borrow",
                "fee",
                "points",
                "days",
                "basis",
                "barrier",
            ),
        ),
    )

    def check(self, family: Family) -> None:
        if len(family.indices) > 1 or family.indices[0].underlying:
            raise ValueError("a strategy family has one [[index]]: give any other a family of its own")

    def named_members(self, family: Family) -> Sequence[str]:
        return (self.settings_of(family).underlying or f"{CASH_PREFIX}{family.indices[0].currency}",)

    def possible_members(self, family: Family, instruments: Iterable[str]) -> Sequence[str]:
        return [name for terms in family.editions() for name in self.named_members(terms)]

    def members_after(self, family: Family, calendar: Calendar, day: date) -> Sequence[str]:
        return self.named_members(family.on(calendar.after(day)))

    def named_rates(self, family: Family) -> Mapping[str, int]:
        rules: StrategySettings = self.settings_of(family)
        return {rules.rate: rules.rate_lag} if rules.rate else {}

    def follows(self, family: Family) -> str | None:
        rules: StrategySettings = self.settings_of(family)
        return rules.underlying

    def start(self, first: Valuation, calendar: Calendar, rebalance: Rebalance | None) -> Position:
        """The start date earns nothing. Its night sets the first exposure."""
        level, basket = first.index.start_level or first.family.start_level, self._basket(first.family)
        assert level is not None
        if (price := basket.level(first.valuer)) <= 0:
            raise CalculationError(f"its underlying {basket.members[0]} has no positive price to start from")
        return Position(basket, StrategyDay(first.opening.day, 0, level, price, Fraction(0)))

    def level(self, now: Valuation) -> Fraction:
        terms: StrategyDay = now.terms
        return terms.level_at(now.basket_level(), now.reached)

    def new_hit(self, now: Valuation) -> Fraction | None:
        terms: StrategyDay = now.terms
        if terms.hits(now.reached, price := now.basket_level()) == terms.hits(now.reached):
            return None
        scale = 10 ** max(0, _RECORDED_DIGITS - len(str(abs(int(price)))))
        return Fraction(
            (floor if terms.exposure > 0 else ceil)(price * scale), scale
        )  # still at or beyond it

    def linear_form(
        self, index: Index, day: date, terms: StrategyDay, reached: Fraction | None
    ) -> LinearForm | None:
        """It holds short of the next barrier, and of the price that would take the level to zero."""
        constant, slope = terms.leg(hits := terms.hits(reached))
        if not slope:
            is_settled = (
                not terms.level or hits == AT_ZERO or (constant > 0 and not terms.barrier_after(hits))
            )
            return LinearForm(constant, slope) if is_settled else None
        limits = [-constant / slope, *filter(None, [terms.barrier_after(hits)])]
        if slope > 0:
            return LinearForm(constant, slope, above=max(limits))
        return LinearForm(constant, slope, below=min(limits))

    def open_next_day(self, close: Valuation, calendar: Calendar, rebalance: Rebalance | None) -> Position:
        day, before, past = close.opening.day, close.terms, close.past
        assert past is not None
        family = close.family.on(next_day := calendar.after(day))
        rules: StrategySettings = self.settings_of(family)
        basket = (
            close.basket if close.basket.members[0] in self.named_members(family) else self._basket(family)
        )
        [member], price = basket.members, basket.level(close.valuer)
        _refuse_actions(past, member, day, next_day)
        if price < 0 or member in close.marks.departed:
            raise CalculationError(f"its underlying {member} is removed, insolvent or below zero")
        exposure, estimate = rules.fixed_exposure, None
        if target := rules.volatility:
            goes_on = (
                before.volatility
                and basket is close.basket
                and target == self.settings_of(close.family).volatility
            )
            if goes_on:
                estimate = target.next_estimate(
                    before.volatility, *_positive(member, day, before.underlying, price)
                )
            else:
                estimate = _first_estimate(target, close, basket, calendar)
            exposure = target.exposure(estimate, before.exposure if goes_on else None)
        terms = StrategyDay(
            since=day,
            days=(next_day - day).days,
            level=chained(self.level(close)),
            underlying=price,
            exposure=exposure,
            spread=rules.spread,
            borrow=rules.borrow,
            fee=rules.fee,
            points=rules.points,
            basis=rules.basis,
            barrier=rules.barrier,
            volatility=estimate,
        )
        if rules.rate:
            is_same_cash = (
                not rules.underlying and bool(before.rates) and rules == self.settings_of(close.family)
            )
            terms = _with_interest(terms, rules, past, before if is_same_cash else None)
        detail = f"of {member}, with a volatility of {estimate.yearly:.2%}" if estimate else f"of {member}"
        changed = JournalEntry(close.index.id, "exposure", member, before.exposure, exposure, detail)
        is_changed = (member, exposure) != (close.basket.members[0], before.exposure)
        return Position(basket, terms, [changed] if is_changed else [])

    def accruals(self, terms: StrategyDay) -> Sequence[Accrual]:
        a_day = terms.level * terms.cash / (100 * terms.basis)
        earlier = [Accrual(one, a_day) for one in terms.rates[:-1]]
        return earlier + [
            Accrual(one, a_day * terms.days, terms.rate_is_fallback) for one in terms.rates[-1:]
        ]

    def explain(self, now: Valuation) -> FormulaNotes:
        terms: StrategyDay = now.terms
        price = now.basket_level()
        hits, rate = terms.hits(now.reached, price), terms.rates[-1] if terms.rates else None
        formula = "I(s) * (1 + K * (U / U(s) - 1)) + charges"
        rows = {
            "s": terms.since,
            "I(s)": short_text(terms.level),
            "U(s)": short_text(terms.underlying),
            "U": short_text(price),
            "exposure K": short_text(terms.exposure),
            "volatility": terms.volatility and f"{terms.volatility.yearly:.4%}",
            "cash C": rate and short_text(terms.cash),
            "rate": rate and f"{short_text(rate.percent)}%, {rate}{', a fallback' * terms.rate_is_fallback}",
            **{
                name: one and percent_text(one)
                for name in ("spread", "borrow", "fee")
                for one in [getattr(terms, name)]
            },
            "points": terms.points and short_text(terms.points),
            "days": f"{terms.days} / {terms.basis}",
            "charges": short_text(terms.charges()),
            "barrier": terms.barrier and percent_text(terms.barrier),
            "hits": (terms.barrier or hits)
            and ("the level has reached zero" if hits == AT_ZERO else str(hits)),
            "last hit at": now.reached is not None and short_text(now.reached),
        }
        if 0 < hits < AT_ZERO and (last := terms.barrier_after(hits - 1)):
            formula, (constant, slope) = (
                "I(B) * (1 + K * (U / B - 1)), from the last barrier B",
                terms.leg(hits),
            )
            rows |= {"B": short_text(last), "I(B)": short_text(constant + slope * last)}
        if following := terms.barrier_after(hits):
            rows["next barrier"] = short_text(following)
        return FormulaNotes(
            formula, table=[{"term": name, "value": str(one)} for name, one in rows.items() if one]
        )

    def variant(self, index: Index) -> str:
        return "strategy"

    def sensitivity(self, now: Valuation) -> Fraction:
        terms: StrategyDay = now.terms
        return terms.leg(terms.hits(now.reached, now.basket_level())).slope

    def file_rows(self, index: Index, terms: StrategyDay) -> Iterator[Sequence[object]]:
        rate = next(
            ((one.name, one.day, long_text(one.percent / 100)) for one in terms.rates[-1:]), ("", "", "")
        )
        yield (
            terms.since,
            *map(long_text, (terms.level, terms.underlying, terms.exposure, terms.cash)),
            *rate,
            *map(long_text, (terms.spread, terms.borrow, terms.fee, terms.points)),
            terms.days,
            terms.basis,
            terms.barrier and long_text(terms.barrier),
        )

    def _basket(self, family: Family) -> Basket:
        return Basket(tuple(self.named_members(family)), _ONE_UNIT, Fraction(1))


KIND = StrategyIndex()


def _with_interest(
    terms: StrategyDay, rules: StrategySettings, past: Past, cash_before: StrategyDay | None
) -> StrategyDay:
    """Cash compounds on the rate's own days. `cash_before` has the last of them, if the rules stay."""
    day, next_day, name = terms.since, terms.since + ONE_DAY * terms.days, rules.rate or ""
    if not (series := past.interest.get(name)):
        known = "".join(
            f"; did you mean {one!r}?" for one in get_close_matches(name.upper(), past.interest, 1)
        )
        raise CalculationError(f"strategy.rate: interest_rates has no {name!r}{known}")

    def fixing(on: date) -> RateFixing:
        if found := series.fixing(on, rules.rate_lag):
            return found
        lagged = f", after a rate_lag of {rules.rate_lag}" if rules.rate_lag else ""
        lack = f"interest_rates has no {name} on or before {on}{lagged}"
        raise CalculationError(f"strategy.rate: {lack}: it starts on {series.days[0]}")

    cash = -terms.exposure if rules.funding == "excess" else 1 - terms.exposure
    terms = replace(terms, cash=cash, rates=(fixing(day),))
    if not rules.underlying:
        terms = replace(cash_before, rates=cash_before.rates[-1:]) if cash_before else terms
        used: tuple[RateFixing, ...] = ()
        for reset in series.days_from(day, before=next_day):
            level = replace(terms, days=(reset - terms.since).days).level_at(terms.underlying)
            terms = replace(terms, since=reset, level=chained(level), rates=(used := (*used, fixing(reset))))
        terms = replace(terms, days=(next_day - terms.since).days)
    weekends = (rules.rate_lag + 4 - min(day.weekday(), 4)) // 5  # that the lag reaches back over
    explained = day - ONE_DAY * (rules.rate_lag + 2 * weekends)
    return replace(terms, rate_is_fallback=terms.rates[-1].day < explained - _RATE_AGE)


def _first_estimate(
    target: VolatilityTarget, close: Valuation, basket: Basket, calendar: Calendar
) -> VolatilityEstimate:
    past, last, [member] = close.past, close.opening.day, basket.members
    assert past is not None
    # A start that is no calculation day has the closes of the last one: there is no return between them.
    days = [calendar.before(calendar.before(last + ONE_DAY))]
    while len(days) < target.returns_needed:
        days.append(calendar.before(days[-1]))
    if member not in past.marks(days[-1]).prices:
        has = sum(member in past.marks(day).prices for day in reversed(days))
        raise CalculationError(
            f"strategy.volatility: the history of {member} is too short: {len(days)} calculation days "
            f"before {last} are needed, from {days[-1]}, and it has {has}"
        )
    _refuse_actions(past, member, days[-1], last)
    valuers = (
        past.marks(day).valuer(close.index.currency, close.family.rounding.fx) for day in reversed(days)
    )
    return target.first_estimate(_positive(member, last, *map(basket.level, (*valuers, close.valuer))))


def _positive(member: str, day: date, *prices: Fraction) -> tuple[Fraction, ...]:
    if min(prices) <= 0:
        raise CalculationError(f"strategy.volatility: {member} is at zero by {day}, and has no log return")
    return prices


def _refuse_actions(past: Past, member: str, after: date, through: date) -> None:
    for action in past.actions_between(after, through):
        if action.instrument == member:
            advice = f"make a family of {member}, and name its index as the underlying"
            raise CalculationError(
                f"{action.place}: an underlying can have no actions, but has the {action}: {advice}"
            )
