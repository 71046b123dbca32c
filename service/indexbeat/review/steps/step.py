"""One entry of a list of steps, and sleeves, which hold lists of their own."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from indexbeat.errors import CalculationError
from indexbeat.model.section import Section
from indexbeat.model.times import ONE_DAY
from indexbeat.review.arrays import Floats, Mask, mask_of, percent
from indexbeat.review.errors import ReviewError
from indexbeat.review.formulas.formula import Formula
from indexbeat.review.portfolio import Portfolio
from indexbeat.review.steps import columns, weights
from indexbeat.review.steps.base import Keys, NewColumn, Share, Weight
from indexbeat.review.steps.climate import Climate
from indexbeat.review.steps.coverage import Cover, TradeFilter
from indexbeat.review.steps.limit import Limit
from indexbeat.review.steps.measures import Beta, Momentum, Risk, Volatility
from indexbeat.review.steps.top import Top
from indexbeat.review.steps.tranches import WHOLE, Tranches
from indexbeat.text.wording import some

MAX_STEPS = 200
_COMMON_KEYS = ("name", "when", "per")
_BY_GROUP = ("keep", "drop", "require", "compute", "top", "weight")


class StepFailed(ReviewError):
    """Its message already names the step."""


class ReviewStep(Section):
    name: str | None = None
    when: Literal["always", "selecting", "reweighting"] = "always"
    per: Keys = Field(default_factory=list)

    keep: Formula | None = None
    drop: Formula | None = None
    require: Formula | None = None
    compute: dict[NewColumn, Formula] | None = None
    classify: columns.Classify | None = None
    beta: Beta | None = None
    volatility: Volatility | None = None
    risk: Risk | None = None
    momentum: Momentum | None = None
    top: Top | None = None
    cover: Cover | None = None
    weight: Formula | None = None
    weight_by_rank: list[Share] | None = None
    fixed: dict[str, Weight] | Literal["schedule"] | None = None
    trade_filter: TradeFilter | None = None
    limit: Limit | None = None
    sleeves: "list[Sleeve] | None" = None
    climate: Climate | None = None
    members: weights.Members | None = None

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        if len(kinds := self._kinds()) != 1:
            every = ", ".join(key for key in type(self).model_fields if key not in _COMMON_KEYS)
            raise ValueError(f"a step does one thing, not {' and '.join(kinds) or 'nothing'}: one of {every}")
        if self.per and self.kind not in _BY_GROUP:
            raise ValueError(f"`per` goes with {', '.join(_BY_GROUP)}; a sleeve has a `per` of its own")
        if self.weight_by_rank is not None:
            weights.check_sum(self.weight_by_rank)
        if isinstance(self.fixed, dict):
            weights.check_sum(list(self.fixed.values()))
        if self.sleeves is not None:
            _check_sleeves(self.sleeves)
        return self

    def _kinds(self) -> list[str]:
        return [key for key, value in self if value is not None and key not in _COMMON_KEYS]

    @property
    def kind(self) -> str:
        return self._kinds()[0]

    @property
    def action(self) -> Any:
        return getattr(self, self.kind)

    @property
    def title(self) -> str:
        return self.name or (f"{self.kind} {self.action}" if isinstance(self.action, Formula) else self.kind)

    def is_due(self, selects: bool) -> bool:
        return self.when in ("always", "selecting" if selects else "reweighting")

    def apply(self, portfolio: Portfolio) -> None:
        match self.kind:
            case "keep":
                columns.keep(portfolio, self.action, self.name or self.action.text)
            case "drop":
                columns.drop(portfolio, self.action, self.name or self.action.text)
            case "require":
                columns.require(portfolio, self.action)
            case "compute":
                columns.compute(portfolio, self.action)
            case "weight":
                weights.weigh(portfolio, self.action)
            case "weight_by_rank":
                weights.weigh_by_rank(portfolio, self.action)
            case "fixed":
                weights.fix(portfolio, self.action)
            case "sleeves":
                _combine(portfolio, self.action)
            case _:
                self.action.apply(portfolio)
        # The groups of a `classify` are named by the rules, which therefore expect companies in each.
        if self.top and self.per and all(key.columns[0] in portfolio.columns for key in self.per):
            portfolio.warn_of_empty_groups(self.per, portfolio.candidates)


def run_steps(steps: Sequence[ReviewStep], portfolio: Portfolio) -> Floats:
    for number, step in enumerate(steps, 1):
        if step.is_due(portfolio.review.selects):
            try:
                with portfolio.per(step.per):
                    step.apply(portfolio)
            except StepFailed:
                raise
            except (ReviewError, CalculationError) as error:
                raise StepFailed(f"{portfolio.label(f'step {number}')} ({step.title}): {error}") from None
            except RecursionError:
                cause = (
                    "its formula and the defaults that it uses are nested too deeply: compute a part first"
                )
                raise StepFailed(f"{portfolio.label(f'step {number}')} ({step.title}): {cause}") from None
            portfolio.review.steps.append((portfolio.label(step.title), int(portfolio.chosen.sum())))
    return portfolio.final_weights()


class Sleeve(Section):
    """A fixed share of the portfolio: one member, or companies chosen by steps of its own."""

    name: str = Field(min_length=1)
    weight: Weight
    since: date = Field(date.min, alias="from")  # both are days on which the composition is first in force
    until: date = date.max
    instrument: str | None = None
    where: Formula | None = None
    steps: Annotated[list[ReviewStep], Field(max_length=MAX_STEPS)] = Field(default_factory=list)
    # The steps run for each group, which gets its share of `per_weight`.
    per: Keys = Field(default_factory=list)
    per_weight: Formula | None = None
    tranches: Tranches = WHOLE

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.instrument) == bool(self.steps):
            raise ValueError("give either `instrument` or `steps`")
        if self.instrument and self.model_fields_set & {"where", "per", "tranches"}:
            raise ValueError("`where`, `per` and `tranches` go with `steps`")
        if bool(self.per) != bool(self.per_weight):
            raise ValueError("`per` goes with `per_weight`")
        return self

    def is_held_on(self, day: date) -> bool:
        return self.since <= day <= self.until and self.weight != 0

    def parts(self, portfolio: Portfolio) -> Iterator[tuple[str, Floats, list[str]]]:
        """Each group's name, its weights within the sleeve, and its reasons."""
        if self.instrument:
            fixed = weights.fixed_weights(portfolio, {self.instrument: 1})
            yield self.name, fixed, [f"fixed at {percent(self.weight)}" if held else "" for held in fixed]
            return
        pool = portfolio.part(self.name, portfolio.chosen, portfolio.held)
        within = portfolio.candidates
        if self.where:
            meets = np.nan_to_num(pool.numbers(self.where)) != 0
            pool.chosen, within = pool.chosen & meets, within & meets
            if not pool.chosen.any():
                raise ReviewError(f"no company is left for {self.name}, where {self.where}")
        sizes = pool.known_numbers(self.per_weight) if self.per_weight else pool.chosen.astype(float)
        groups = pool.groups(self.per)
        if self.per:
            pool.chosen = sizes > 0
            pool.warn_of_empty_groups(self.per, within)
        for label, group in groups.items():
            if sizes[group].any():
                name = f"{self.name} / {label}" if label else self.name
                part_weights, reasons = self._part(portfolio, name, mask_of(group, len(sizes)))
                yield name, part_weights * sizes[group].sum() / sizes.sum(), reasons

    def _part(self, portfolio: Portfolio, name: str, group: Mask) -> tuple[Floats, list[str]]:
        part = portfolio.part(name, group, portfolio.held)

        def build(held: Floats) -> Floats:
            part.held = held
            return run_steps(self.steps, part)

        if self.tranches == WHOLE and not any(step.cover or step.trade_filter for step in self.steps):
            combined = build(portfolio.held)  # nothing here needs remembering
        else:
            combined = self.tranches.rebuilt(portfolio.review, part.path, build)
        for at in np.flatnonzero(combined).tolist():
            drifting = "" if part.chosen[at] else "held in a drifting tranche"
            part.reasons[at] = drifting or part.reasons[at] or "passes every step"
        return combined, part.reasons


def _check_sleeves(sleeves: Sequence[Sleeve]) -> None:
    first, ends = min((one.since for one in sleeves), default=date.min), {one.until for one in sleeves}
    changes = {one.since for one in sleeves} | {end + ONE_DAY for end in ends - {max(ends, default=first)}}
    for day in sorted({first, *changes}):
        held = [sleeve for sleeve in sleeves if sleeve.is_held_on(day)]
        weights.check_sum([sleeve.weight for sleeve in held], "" if day == date.min else f" from {day}")
        if twice := [name for name, count in Counter(one.name for one in held).items() if count > 1]:
            raise ValueError(f"more than one sleeve is named {some(twice)}")


def _combine(portfolio: Portfolio, sleeves: Sequence[Sleeve]) -> None:
    day, total = portfolio.review.in_force_from, np.zeros(len(portfolio.chosen))
    if not (held := [sleeve for sleeve in sleeves if sleeve.is_held_on(day)]):
        raise ReviewError(f"no sleeve is held on {day}")
    why_in: dict[int, list[str]] = defaultdict(list)
    why_out: dict[int, list[str]] = defaultdict(list)
    for sleeve in held:
        for name, part, reasons in sleeve.parts(portfolio):
            total += sleeve.weight * part
            for at, reason in enumerate(reasons):
                if reason:
                    (why_in if part[at] else why_out)[at].append(f"{name}: {reason}")
    portfolio.reserve = []
    portfolio.reweigh(total, lambda at: " | ".join(why_out[at]) or "in no sleeve")
    for at in np.flatnonzero(total).tolist():
        portfolio.reasons[at] = " | ".join(why_in[at])


ReviewStep.model_rebuild()
