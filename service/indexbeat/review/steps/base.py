"""Types that the steps' settings share."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from indexbeat.model.section import Section
from indexbeat.review.arrays import Floats, Positions, ranked, shown
from indexbeat.review.formulas.formula import Formula
from indexbeat.review.portfolio import Portfolio
from indexbeat.text.wording import some


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("write a number")
    if isinstance(value, str) and value.endswith("%"):
        return float(value[:-1]) / 100
    return value


def _column(name: str) -> str:
    if not name.isidentifier() or name != name.lower():
        raise ValueError(f"{name[:80]!r} is no column name: use lower-case letters, digits and underscores")
    return name


def _plain(formula: Formula) -> Formula:
    if not (formula.is_plain and formula.columns):
        raise ValueError("name a column here; a `compute` or `classify` step can make one")
    return formula


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


Weight = Annotated[float, BeforeValidator(_number)]
Share = Annotated[float, BeforeValidator(_number), Field(gt=0, le=1)]
Count = Annotated[int, Field(ge=1, le=1_000_000, strict=True)]
NewColumn = Annotated[str, AfterValidator(_column)]
Column = Annotated[Formula, AfterValidator(_plain)]
Keys = Annotated[list[Column], BeforeValidator(_listed)]
Formulas = Annotated[list[Formula], BeforeValidator(_listed)]


class Ranking(Section):
    """Ties go to the higher value of each of `ties` in turn, then to the id that sorts first."""

    highest: Formula | None = None
    lowest: Formula | None = None
    ties: Formulas = Field(default_factory=list)

    @model_validator(mode="after")
    def _one_direction(self) -> Self:
        if bool(self.highest) == bool(self.lowest):
            raise ValueError("give either `highest` or `lowest`")
        return self

    def rank(self, portfolio: Portfolio) -> tuple[dict[str, Positions], list[str]]:
        """Each group's companies in order, and each company's place in words. Those with no score leave."""
        formula = self.highest or self.lowest
        assert formula is not None
        values = portfolio.numbers(formula)
        unranked = portfolio.chosen & np.isnan(values)
        # Too short a history is a screen that the rules themselves set.
        for name in portfolio.review.measured.intersection(formula.columns, portfolio.columns):
            unranked &= ~np.isnan(portfolio.column_numbers(name, 0))
        portfolio.exclude(np.isnan(values), lambda _: f"{formula} is missing")
        if names := portfolio.companies.named(unranked):
            portfolio.warn(f"{formula} is missing, so the ranking leaves out {some(names)}")
        scores: list[Floats] = [values if self.highest else -values, *map(portfolio.numbers, self.ties)]
        everyone, standing = ranked(np.arange(len(values)), *scores), np.zeros(len(values), int)
        standing[everyone] = np.arange(len(values))
        orders = {label: group[standing[group].argsort()] for label, group in portfolio.groups().items()}
        places = [""] * len(values)
        for label, order in orders.items():
            within = f" in {label}" if label else ""
            for place, at in enumerate(order.tolist(), 1):
                places[at] = f"ranked {place} of {len(order)}{within} by {formula} ({shown(values[at])})"
        return orders, places
