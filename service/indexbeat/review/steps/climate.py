"""A tilt that brings carbon intensity down to a target which falls each quarter."""

from datetime import date
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from indexbeat.model.section import Section
from indexbeat.review.arrays import Floats, percent, shown
from indexbeat.review.bounds import Bounds, Unreachable
from indexbeat.review.errors import ReviewError
from indexbeat.review.formulas.formula import Formula
from indexbeat.review.portfolio import Constraint, Portfolio
from indexbeat.review.steps.base import Share, Weight
from indexbeat.review.steps.limit import Limit, settle
from indexbeat.text.wording import some

_HALVINGS = 40


class CarbonTarget(Section):
    """The target of one rebalance of an index that is already running."""

    day: date = Field(alias="date")
    intensity: Annotated[Weight, Field(gt=0)]


class Climate(Section):
    intensity: Formula
    score: Formula  # higher is cleaner
    parent_weight: Formula  # in the investable universe; zero or missing outside it
    cut: Share  # from the parent's intensity
    quarterly_cut: Annotated[Weight, Field(ge=0, lt=1)] = 0
    value_now: Formula | None = None  # enterprise value at the last year end, for inflation
    value_before: Formula | None = None  # and a year earlier
    resets: list[date] = Field(default_factory=list)  # the trajectory starts afresh at the next rebalance
    last_target: CarbonTarget | None = None  # stands in for the state of that date and before
    high_impact: Formula | None = None
    limit: Limit | None = None
    max_iterations: Annotated[int, Field(ge=1, le=100, strict=True)] = 20
    max_tilt: Annotated[float, Field(gt=0, le=5)] = 1  # in one iteration

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if bool(self.value_now) != bool(self.value_before):
            raise ValueError("`value_now` goes with `value_before`")
        if self.last_target and not self.quarterly_cut:
            raise ValueError("`last_target` goes with `quarterly_cut`")
        return self

    def apply(self, portfolio: Portfolio) -> None:
        parent = np.maximum(np.nan_to_num(portfolio.numbers(self.parent_weight)), 0)
        if not parent.any():
            raise ReviewError(f"{self.parent_weight} is not above zero for any company")
        parent /= parent.sum()
        intensity = portfolio.numbers(self.intensity)
        if (lacking := (portfolio.chosen | (parent > 0)) & ~(intensity >= 0)).any():
            names = some(portfolio.companies.named(lacking))
            raise ReviewError(f"{self.intensity} is missing or below zero for {names}")
        intensity = np.nan_to_num(intensity)
        target = self._target(portfolio, parent, float(parent @ intensity))
        if self.limit:
            self.limit.impose(portfolio)
        if self.high_impact:
            _hold_high_impact(portfolio, self.high_impact, parent)
        portfolio.promise(
            Constraint(
                "Carbon intensity", "at most", target, lambda weights: float(weights @ intensity), shown
            )
        )
        _record(portfolio, "Carbon intensity before the tilt", shown(float(portfolio.weighted() @ intensity)))
        settle(portfolio, self._tilted(portfolio, intensity, target))

    def _target(self, portfolio: Portfolio, parent: Floats, parent_intensity: float) -> float:
        review, key = portfolio.review, portfolio.label("carbon")
        target, today = (1 - self.cut) * parent_intensity, review.state.rebalance_date
        _record(portfolio, "Carbon intensity of the parent", shown(parent_intensity))
        if self.quarterly_cut and (last := self._last_target(portfolio, key)):
            inflation, quarters = self._inflation(portfolio, parent), _quarter(today) - _quarter(last[0])
            trajectory = last[1] * ((1 - self.quarterly_cut) / (1 + inflation)) ** quarters
            _record(portfolio, "Quarterly inflation of enterprise value", percent(inflation))
            _record(portfolio, "Carbon intensity on the trajectory", shown(trajectory))
            target = min(target, trajectory)
        review.state.carbon_targets[key] = float(f"{target:.12g}")
        return review.state.carbon_targets[key]

    def _last_target(self, portfolio: Portfolio, key: str) -> tuple[date, float] | None:
        """The latest, given or stored, with its rebalance date. None where the trajectory starts afresh."""
        review, given, known = portfolio.review, self.last_target, dict[date, float]()
        today = review.state.rebalance_date
        if review.previous and key in review.previous.carbon_targets:
            known[review.previous.rebalance_date] = review.previous.carbon_targets[key]
        if given and given.day <= today:
            known[given.day] = given.intensity
        since = max(known, default=None)
        reset = max((day for day in self.resets if day <= today), default=date.min)
        if reset <= (review.follows or date.min):
            review.goes_on_from(since if since and since >= reset else None, f"the {key} target")
        return (since, known[since]) if since and since >= reset else None

    def _inflation(self, portfolio: Portfolio, parent: Floats) -> float:
        if not (self.value_now and self.value_before):
            return 0
        now, before = portfolio.numbers(self.value_now), portfolio.numbers(self.value_before)
        if not (known := (parent > 0) & (now > 0) & (before > 0)).any():
            raise ReviewError(f"no company has both {self.value_now} and {self.value_before}")
        return float((now[known].mean() / before[known].mean()) ** 0.25 - 1)

    def _tilted(self, portfolio: Portfolio, intensity: Floats, target: float) -> Floats:
        """Full tilts while they fall short, and then the least one that meets the target."""
        scores = np.nan_to_num(portfolio.numbers(self.score))
        factors = (1 + np.abs(scores)) ** np.sign(scores)
        bounds, weights = portfolio.bounds, portfolio.weighted()
        if (fitted := bounds.fit(weights)) @ intensity <= target:
            _record(portfolio, "Tilt", "none needed")
            return fitted
        for done in range(self.max_iterations):
            if _meeting(bounds, weights * factors**self.max_tilt, intensity, target):
                short, enough = 0.0, self.max_tilt
                for _ in range(_HALVINGS):
                    middle = (short + enough) / 2
                    meets = _meeting(bounds, weights * factors**middle, intensity, target)
                    short, enough = (short, middle) if meets else (middle, enough)
                _record(portfolio, "Tilt", f"{shown(done * self.max_tilt + enough)}, in iteration {done + 1}")
                return bounds.fit(weights * factors**enough)
            weights = bounds.fit_without_dropping(weights * factors**self.max_tilt)
        raise ReviewError(
            f"after {self.max_iterations} iterations the carbon intensity is "
            f"{shown(float(bounds.fit(weights) @ intensity))}, above the target of {shown(target)}"
        )


def _meeting(bounds: Bounds, weights: Floats, intensity: Floats, target: float) -> bool:
    """The smallest weights are dropped first, so that dropping them cannot undo the target."""
    try:
        return bool(bounds.fit(weights) @ intensity <= target)
    except Unreachable:
        return False


def _hold_high_impact(portfolio: Portfolio, condition: Formula, parent: Floats) -> None:
    high, name = np.nan_to_num(portfolio.numbers(condition)) != 0, "Weight of high-impact sectors"
    least = float(parent[high].sum())
    portfolio.bounds.group_caps[name] = [(np.flatnonzero(~high), max(1 - least, 0))]
    portfolio.promise(Constraint(name, "at least", least, lambda weights: weights[high].sum()))


def _record(portfolio: Portfolio, name: str, value: str) -> None:
    portfolio.review.figures.append((portfolio.label(name), value))


def _quarter(day: date) -> int:
    return day.year * 4 + (day.month - 1) // 3
