"""Levels that are linear in their basket's level, such as hedged and strategy ones, many at once."""

from collections.abc import Sequence
from fractions import Fraction
from math import inf

import numpy as np

from indexbeat.errors import CalculationError
from indexbeat.intraday.prices.vector import Mask, categories
from indexbeat.methodology.kinds.interface import Factor, LinearForm
from indexbeat.model.fx import FxRates
from indexbeat.numeric.doubles import Doubles, Runs, is_moderate

_BASKET, _ONE = "basket", "one"


class FormTable:
    """A group's forms as arrays. Each is a run of weights, and of what they multiply."""

    def __init__(self, rows: Sequence[int], forms: Sequence[LinearForm]) -> None:
        terms: list[tuple[Fraction, Factor | str]] = []
        for one in forms:
            terms += [(one.slope, _BASKET), (one.constant, _ONE), *one.weights]
        self.rows = np.array(rows, np.intp)
        self.counts = np.array([2 + len(one.weights) for one in forms], np.intp)
        self.weights = Doubles.of(weight.as_integer_ratio() for weight, _ in terms)
        self.operands, self.choices = categories(operand for _, operand in terms)
        self.above = np.array([_limit(one.above, -inf) for one in forms])
        self.below = np.array([_limit(one.below, inf) for one in forms])


class Forms:
    """Those of several groups, whose rows begin at `firsts`."""

    def __init__(self, tables: Sequence[FormTable], firsts: Sequence[int]) -> None:
        self._rows = np.concatenate([one.rows + first for one, first in zip(tables, firsts, strict=True)])
        self._runs = Runs(np.concatenate([one.counts for one in tables]))
        self._weights = Doubles.joined([one.weights for one in tables])
        self._above = np.concatenate([one.above for one in tables])
        self._below = np.concatenate([one.below for one in tables])
        self._operands = list(dict.fromkeys([_BASKET, *(one for table in tables for one in table.operands)]))
        codes = {one: code for code, one in enumerate(self._operands)}
        self._choices = np.concatenate(
            [np.array([codes[one] for one in table.operands], np.intp)[table.choices] for table in tables]
        )
        self._slopes = np.flatnonzero(self._choices == codes[_BASKET])

    def apply(self, levels: Doubles, spots: FxRates, fixings: FxRates) -> Mask:
        """Turns their baskets' levels into their own. Gives the rows whose form may not hold."""
        outside = np.zeros(len(levels), bool)
        if len(self._rows):
            baskets = levels.take(self._rows)
            values = Doubles.of(_ratio(one, spots, fixings) for one in self._operands).take(self._choices)
            values.put(self._slopes, baskets)
            levels.put(self._rows, values.times(self._weights).sums(self._runs))
            outside[self._rows] = ~baskets.is_between(self._above, self._below)
        return outside


def _ratio(operand: Factor | str, spots: FxRates, fixings: FxRates) -> tuple[int, int] | None:
    try:
        return (1, 1) if isinstance(operand, str) else operand.at(spots, fixings).as_integer_ratio()
    except (CalculationError, ZeroDivisionError):  # the plain formula says why
        return None


def _limit(value: Fraction | None, none: float) -> float:
    """One that no float holds lets nothing pass."""
    if value is None:
        return none
    return float(value) if is_moderate(*value.as_integer_ratio()) else -none
