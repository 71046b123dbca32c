"""Columns measured from daily returns. A market is the companies still in, weighted by `size`."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from indexbeat.model.section import Section
from indexbeat.review.arrays import Floats, groups
from indexbeat.review.data.companies import Companies
from indexbeat.review.formulas.formula import Formula, parse
from indexbeat.review.portfolio import Portfolio
from indexbeat.review.regression import compounded, market_returns, past_sizes, regress
from indexbeat.review.steps.base import Column, Keys, NewColumn

Days = Annotated[int, Field(ge=2, le=3700, strict=True)]


@dataclass(frozen=True)
class _History:
    portfolio: Portfolio
    ages: Floats
    returns: Floats
    sizes: Floats

    def market(self, key: Formula | None) -> Floats:
        """Each company's group's returns; with no key, the whole market's. With no group it has none."""
        keys = [self.portfolio.group_labels(key)] if key else []
        among = np.logical_and.reduce([self.portfolio.chosen, *(texts != "" for texts in keys)])
        return market_returns(self.returns, self.sizes, groups(keys, among).values())


class Measure(Section):
    into: NewColumn
    size: Formula
    days: Days = 365
    min_observations: Days = 200
    excess: bool = False  # over the cash rate of each company's currency

    @property
    def outputs(self) -> list[str]:
        return [self.into]

    def is_given(self, companies: Companies) -> bool:
        return set(self.outputs) <= companies.snapshot.columns

    def apply(self, portfolio: Portfolio) -> None:
        """Where the universe has these columns already, they stand."""
        if self.is_given(portfolio.companies):
            portfolio.review.figures.append((", ".join(self.outputs), "as given in the universe"))
            return
        ages, returns = portfolio.companies.returns(self._span(), portfolio.chosen, excess=self.excess)
        sizes = past_sizes(returns, np.maximum(portfolio.numbers(self.size), 0))
        with np.errstate(all="ignore"):
            measured = self._measure(_History(portfolio, ages, returns, sizes))
        portfolio.review.measured.update(self.outputs)
        for name, values in zip(self.outputs, measured, strict=True):
            portfolio.add_column(name, np.where(np.isfinite(values), values, np.nan))

    def _span(self) -> int:
        return self.days

    @abstractmethod
    def _measure(self, history: _History) -> Sequence[Floats]: ...


class Beta(Measure):
    into: NewColumn = "beta"

    def _measure(self, history: _History) -> Sequence[Floats]:
        fit = regress(history.returns, [history.market(None)], self.min_observations)
        return [np.where(fit.factor_variances[:, 0] > 0, fit.betas[:, 0], np.nan)]


class Volatility(Measure):
    """The standard deviation of daily returns, for a year of 252 days."""

    into: NewColumn = "volatility"
    size: Formula = parse(1)  # it involves no market

    def _measure(self, history: _History) -> Sequence[Floats]:
        counts = np.isfinite(history.returns).sum(axis=0)
        squares = np.nansum((history.returns - np.nansum(history.returns, axis=0) / counts) ** 2, axis=0)
        return [np.where(counts >= self.min_observations, np.sqrt(252 * squares / (counts - 1)), np.nan)]


class Risk(Measure):
    """The variance that the whole market and the company's groups explain, over the market's own."""

    into: NewColumn = "risk"
    groups: Keys = Field(default_factory=list, max_length=4)
    days: Days = 1826
    min_observations: Days = 510

    def _measure(self, history: _History) -> Sequence[Floats]:
        factors = [history.market(key) for key in (None, *self.groups)]
        fit = regress(history.returns, factors, self.min_observations)
        return [fit.explained_variance / fit.factor_variances[:, 0]]


class Momentum(Measure):
    """The return over `days` but for the last `skip`: as it is, net of its market, and of the span before."""

    into: NewColumn = "momentum"
    group: Column | None = None
    skip: Annotated[int, Field(ge=0, strict=True)] = 30
    min_observations: Days = 180

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.skip >= self.days:
            raise ValueError("`skip` must be less than `days`")
        return self

    @property
    def outputs(self) -> list[str]:
        return [self.into, f"idiosyncratic_{self.into}", f"fresh_{self.into}"]

    def _span(self) -> int:
        return 2 * self.days

    def _measure(self, history: _History) -> Sequence[Floats]:
        recent = (history.ages >= self.skip) & (history.ages < self.days)
        own, market = history.returns[recent], history.market(self.group)[recent]
        standard = compounded(own, self.min_observations)
        beta = regress(own, [market], self.min_observations).betas[:, 0]
        forecast = 1 + beta * compounded(market, 1)
        earlier = 1 + compounded(history.returns[history.ages >= self.days], self.min_observations)
        return [
            standard,
            *((1 + standard) / np.where(base > 0, base, np.nan) - 1 for base in (forecast, earlier)),
        ]
