"""The columns that rules need and the data lacks, found before any step runs so that all are told at once."""

from collections.abc import Iterator
from functools import cache

from pydantic import BaseModel

from indexbeat.review.data.companies import Companies
from indexbeat.review.formulas.formula import Formula
from indexbeat.review.rules import Rules
from indexbeat.review.steps.measures import Measure
from indexbeat.review.steps.step import ReviewStep
from indexbeat.review.steps.weights import EQUAL


def missing_columns(rules: Rules, companies: Companies, selects: bool) -> list[str]:
    """A message for each."""
    made, messages = {"weight", "still_in", EQUAL}, {}

    @cache
    def is_there(name: str) -> bool:
        if name in made or companies.has(name):
            return True
        return name in rules.defaults and all(map(is_there, rules.defaults[name].columns))

    def need(formula: Formula) -> None:
        is_there.cache_clear()  # more may have been made since
        for name in formula.columns:
            if name not in messages and not is_there(name):
                default = (
                    f" (nor can it be made from {rules.defaults[name]})" if name in rules.defaults else ""
                )
                messages[name] = companies.lacks(name) + default

    for step in rules.all_steps():
        if not step.is_due(selects):
            continue
        is_measure = isinstance(step.action, Measure)
        for name, formula in (step.compute or {}).items():
            need(formula)
            made.add(name)
        if not (is_measure and step.action.is_given(companies)):
            for formula in _formulas([step.per, step.action]):
                need(formula)
        made.update(step.action.outputs if is_measure else [step.classify.into] if step.classify else [])
    return list(messages.values())


def _formulas(setting: object) -> Iterator[Formula]:
    """Not those of a sleeve's steps, which have their own turn."""
    if isinstance(setting, Formula):
        yield setting
    elif isinstance(setting, list):
        for item in setting:
            yield from _formulas(item)
    elif isinstance(setting, BaseModel) and not isinstance(setting, ReviewStep):
        yield from _formulas([value for _, value in setting])
