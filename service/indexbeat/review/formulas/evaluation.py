"""A formula's value for every company. A condition is 1, 0, or NaN where the data cannot tell."""

import ast
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from indexbeat.review.arrays import Floats, Mask, Positions, Texts, folded, groups, settled
from indexbeat.review.errors import ReviewError
from indexbeat.review.formulas import functions
from indexbeat.review.formulas.formula import column_name, is_text

_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


class ColumnSource(Protocol):
    def column_numbers(self, name: str, years_back: int) -> Floats: ...

    def column_texts(self, name: str) -> Texts: ...

    def meaning(self, column: str | None, text: str) -> str: ...


@dataclass(frozen=True)
class Evaluator:
    source: ColumnSource
    peers: Mask  # whom a function such as zscore compares a company with
    groups: Sequence[Positions]
    years_back: int = 0
    universe: Mask | None = None  # by default, the peers

    def numbers(self, node: ast.expr) -> Floats:
        """What has no finite value, such as a division by zero, is missing."""
        with np.errstate(all="ignore"):
            values = self._numbers(node)
        return np.where(np.isfinite(values), values, np.nan)

    def texts(self, node: ast.expr) -> Texts:
        if name := column_name(node):
            return self.source.column_texts(name)
        if isinstance(node, ast.Constant):
            return np.full(len(self.peers), str(node.value))
        raise ReviewError(f"{ast.unparse(node)} is a number, where a column of text is needed")

    def _numbers(self, node: ast.expr) -> Floats:
        if name := column_name(node):
            return self.source.column_numbers(name, self.years_back)
        match node:
            case ast.Constant(int(value) | float(value)):
                return np.full(len(self.peers), float(value))
            case ast.BinOp(left, sign, right):
                return np.asarray(_OPERATORS[type(sign)](self.numbers(left), self.numbers(right)))
            case ast.UnaryOp(ast.USub(), operand):
                return -self.numbers(operand)
            case ast.UnaryOp(ast.Not(), operand):
                return 1 - self._truth(operand)
            case ast.BoolOp(word, operands):
                return reduce(_both if isinstance(word, ast.And) else _either, map(self._truth, operands))
            case ast.IfExp(test, body, otherwise):
                return np.where(self._truth(test) == 1, self.numbers(body), self.numbers(otherwise))
            case ast.Compare(left, [ast.In() | ast.NotIn() as word], [ast.List(among) | ast.Tuple(among)]):
                found = self._is_among(left, among)
                return found if isinstance(word, ast.In) else 1 - found
            case ast.Compare(left, signs, others):
                pairs, once = zip(signs, pairwise([left, *others]), strict=True), cache(self.numbers)
                return reduce(_both, (self._compare(type(sign), *pair, once) for sign, pair in pairs))
            case ast.Call(ast.Name(function), arguments):
                return self._call(function, arguments)
        raise ReviewError(f"{ast.unparse(node)} is text, where a number is needed")

    def _truth(self, node: ast.expr) -> Floats:
        return np.abs(np.sign(self.numbers(node)))

    def _is_among(self, node: ast.expr, options: Sequence[ast.expr]) -> Floats:
        if all(map(is_text, options)):
            texts = folded(self.texts(node))
            meant = [self._meant(option, node) for option in options]
            return np.where(texts == "", np.nan, np.isin(texts, meant))
        once = cache(self.numbers)
        return reduce(_either, (self._compare(ast.Eq, node, option, once) for option in options))

    def _meant(self, text: ast.expr, beside: ast.expr) -> str:
        return self.source.meaning(column_name(beside), ast.literal_eval(text)).lower()

    def _compared(self, node: ast.expr, beside: ast.expr) -> Texts:
        return (
            np.full(len(self.peers), self._meant(node, beside)) if is_text(node) else folded(self.texts(node))
        )

    def _compare(
        self, sign: type, left: ast.expr, right: ast.expr, once: Callable[[ast.expr], Floats]
    ) -> Floats:
        """`once` remembers an operand: worked out for each comparison, nested ones would multiply."""
        if is_text(left) or is_text(right):
            one, other = self._compared(left, right), self._compared(right, left)
            return np.where((one == "") | (other == ""), np.nan, _OPERATORS[sign](one, other))
        first, second = once(left), once(right)
        gap = np.where(np.isclose(first, second, rtol=1e-13, atol=0), 0, first - second)
        return np.where(np.isnan(gap), np.nan, _OPERATORS[sign](gap, 0))

    def _call(self, function: str, arguments: Sequence[ast.expr]) -> Floats:
        subject = arguments[0]
        if function == "known":
            may_be_text = column_name(subject) and not self.years_back
            known = self.texts(subject) != "" if may_be_text else np.isfinite(self.numbers(subject))
            return known.astype(float)
        if function == "parent_weight":
            return self._parent_weight(*arguments)
        if function in functions.OF_ONE:
            return functions.OF_ONE[function](self.numbers(subject))
        if function in functions.OF_SEVERAL:
            return functions.OF_SEVERAL[function](*map(self.numbers, arguments))
        if function in functions.AMONG_PEERS:
            values = settled(self.numbers(subject)) if function == "rank" else self.numbers(subject)
            return self._among_peers(functions.AMONG_PEERS[function], values)
        setting = ast.literal_eval(arguments[1])
        if function in functions.AT_PERCENTILE:
            return self._among_peers(functions.AT_PERCENTILE[function], self.numbers(subject), setting)
        years = range(setting) if function == "average" else [setting]
        return functions.mean_of_known(*(replace(self, years_back=year).numbers(subject) for year in years))

    def _parent_weight(self, size: ast.expr, group: ast.expr | None = None) -> Floats:
        """Whoever is still in, the parent is the whole universe, less those with no size."""
        universe = self.peers if self.universe is None else self.universe
        sizes = np.where(universe & ((sizes := self.numbers(size)) > 0), sizes, 0)
        weights = np.asarray(sizes / sizes.sum())
        if group is None:
            return weights
        labels, totals = self.texts(group), np.full(len(weights), np.nan)
        for members in groups([labels], labels != "").values():
            totals[members] = weights[members].sum()
        return totals

    def _among_peers(
        self, function: Callable[..., Floats | float], values: Floats, *settings: float
    ) -> Floats:
        result, known = np.full(len(values), np.nan), self.peers & np.isfinite(values)
        for group in self.groups:
            if (peers := values[group[known[group]]]).size:
                result[group] = function(values[group], peers, *settings)
        return result


def _both(one: Floats, other: Floats) -> Floats:
    return np.where((one == 0) | (other == 0), 0, one * other)


def _either(one: Floats, other: Floats) -> Floats:
    return 1 - _both(1 - one, 1 - other)
