"""Steps that screen companies by a condition, or give them a new column."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Self

import numpy as np
from pydantic import model_validator

from indexbeat.model.section import Section
from indexbeat.review.arrays import Floats, Mask, folded
from indexbeat.review.errors import ReviewError
from indexbeat.review.formulas.formula import Formula, column_name
from indexbeat.review.portfolio import Portfolio
from indexbeat.review.steps.base import Column, NewColumn
from indexbeat.text.wording import some


def keep(portfolio: Portfolio, condition: Formula, title: str) -> None:
    """A company for which the data cannot tell leaves."""
    _screen(portfolio, np.nan_to_num(portfolio.numbers(condition)) == 0, condition, f"fails {title}")


def drop(portfolio: Portfolio, condition: Formula, title: str) -> None:
    """A company for which the data cannot tell stays."""
    _screen(portfolio, np.nan_to_num(_tested(portfolio, condition)) != 0, condition, f"excluded by {title}")


def _tested(portfolio: Portfolio, condition: Formula) -> Floats:
    """For a step that lets a company pass where the data cannot tell. A blank column has its own warning."""
    values = portfolio.numbers(condition)
    if np.isnan(values[portfolio.companies.universe]).all() and set(condition.columns).isdisjoint(
        portfolio.companies.blank_columns()
    ):
        portfolio.warn(f"{condition} is missing for every company, so it screens nothing")
    return values


def _screen(portfolio: Portfolio, leaving: Mask, condition: Formula, verdict: str) -> None:
    portfolio.exclude(leaving, _explainer(portfolio, condition, verdict))
    portfolio.reserve = [(at, weight) for at, weight in portfolio.reserve if not leaving[at]]


def require(portfolio: Portfolio, condition: Formula) -> None:
    if (failing := portfolio.chosen & (_tested(portfolio, condition) == 0)).any():
        first = _explainer(portfolio, condition, portfolio.companies.named(failing)[0])(int(failing.argmax()))
        raise ReviewError(
            f"{condition} does not hold for {some([first, *portfolio.companies.named(failing)[1:]])}"
        )


def compute(portfolio: Portfolio, formulas: Mapping[str, Formula]) -> None:
    for name, formula in formulas.items():
        portfolio.add_column(name, portfolio.numbers(formula))


def _explainer(portfolio: Portfolio, condition: Formula, verdict: str) -> Callable[[int], str]:
    reader = portfolio.reader()
    columns = {name: reader.column_texts(name) for name in condition.columns}

    def explain(at: int) -> str:
        values = ", ".join(f"{name} is {texts[at] or 'missing'}" for name, texts in columns.items())
        return f"{verdict} ({values})"

    return explain


class Classify(Section):
    """A new column of text, such as a region for each country."""

    by: Column
    into: NewColumn
    groups: dict[str, list[str]]
    keep_others: bool = False  # whether a value in no group is a group of its own, or else blank

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        counts = Counter(value.lower() for members in self.groups.values() for value in members)
        if twice := sorted(value for value, count in counts.items() if count > 1):
            raise ValueError(f"in more than one group: {some(twice)}")
        return self

    def apply(self, portfolio: Portfolio) -> None:
        reader = portfolio.reader()
        labels = {
            reader.meaning(column_name(self.by.tree), value).lower(): label
            for label, members in self.groups.items()
            for value in members
        }
        given = portfolio.texts(self.by)
        pairs = zip(folded(given).tolist(), given.tolist(), strict=True)
        found = [labels.get(key, text if self.keep_others else "") for key, text in pairs]
        portfolio.columns[self.into] = np.array(found, np.str_)
        for label, members in self.groups.items():
            portfolio.look_for(reader, self.by.columns[0], members, f"{self.into} {label}")
        if others := sorted(set(given[portfolio.chosen & (portfolio.columns[self.into] == "")].tolist())):
            listed = some([text or "a blank" for text in others], 40)
            portfolio.review.figures.append((portfolio.label(f"In no {self.into}"), listed))
