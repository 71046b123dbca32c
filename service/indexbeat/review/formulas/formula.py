"""Formulas such as `market_cap >= 1e9 and type in ['common', 'reit']`. They are parsed, never executed."""

import ast
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from pydantic_core import core_schema

from indexbeat.book.problems import did_you_mean
from indexbeat.review.formulas import functions

MAX_LENGTH = 2000
MAX_YEARS = 30
_MAX_DEPTH = 40
_SURROGATE = re.compile("[\ud800-\udfff]")  # an escape can make one, and no file can hold it
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow)
_EQUALITIES = (ast.Eq, ast.NotEq, ast.In, ast.NotIn)
_MARKS = (ast.expr_context, ast.operator, ast.unaryop, ast.boolop, ast.cmpop)
_ORDERINGS = (ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)


class SoughtValues(NamedTuple):
    """Values that a rule looks for in a column, and the group that they make up, if it names one."""

    column: str
    values: tuple[str, ...]
    group: str = ""


@dataclass(frozen=True)
class Formula:
    text: str
    tree: ast.expr = field(compare=False)
    columns: tuple[str, ...]

    def __str__(self) -> str:
        return self.text

    @property
    def is_plain(self) -> bool:
        """A column or a constant, which can be read as text too."""
        return bool(column_name(self.tree)) or isinstance(self.tree, ast.Constant)

    @cached_property
    def equalities(self) -> list[tuple[str, list[str | float]]]:
        """Each column that is compared with constants by `==`, `!=` or `in`, with those constants."""
        return [
            found
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Compare)
            for found in _equalities(node)
        ]

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(parse)


def parse(source: object) -> Formula:
    """Raises `ValueError` with the cause."""
    if isinstance(source, bool) or not isinstance(source, str | int | float | Decimal):
        raise ValueError("write a number, or a formula in quotes")
    text = " ".join(str(source).split())
    if len(text) > MAX_LENGTH:
        raise ValueError(f"a formula has at most {MAX_LENGTH} characters")
    try:
        with warnings.catch_warnings(action="ignore"):  # Python's own, of its style
            tree = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        hint = "write == to compare, 0.05 for 5%, 'text' in quotes, and column('odd name')"
        raise ValueError(f"cannot read the formula {text[:80]!r}: {hint}") from None
    _check_depth(tree)
    checker = _Checker()
    checker.check(tree)
    return Formula(text, tree, tuple(checker.columns))


def column_name(node: ast.expr) -> str | None:
    match node:
        case ast.Name(name) | ast.Call(ast.Name("column"), [ast.Constant(str(name))], []):
            return "_".join(name.lower().split())
    return None


def is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _equalities(comparison: ast.Compare) -> Iterator[tuple[str, list[str | float]]]:
    for sign, pair in zip(comparison.ops, pairwise([comparison.left, *comparison.comparators]), strict=True):
        for subject, other in (pair, pair[::-1]) if isinstance(sign, _EQUALITIES) else ():
            options = other.elts if isinstance(other, ast.List | ast.Tuple) else [other]
            constants = [ast.literal_eval(one) for one in options if isinstance(one, ast.Constant)]
            if constants and (name := column_name(subject)):
                yield name, constants


def _check_depth(tree: ast.expr) -> None:
    """Level by level, so that nothing which recurses meets a tree that is too deep."""
    level: list[ast.AST] = [tree]
    for _ in range(_MAX_DEPTH + 1):
        level = [child for node in level for child in _below(node)]
    if level:
        raise ValueError("the formula is nested too deeply: compute a part of it first")


def _below(node: ast.AST) -> Iterator[ast.AST]:
    """A list's options count as being at its own level."""
    for child in ast.iter_child_nodes(node):
        if isinstance(node, ast.Compare) and isinstance(child, ast.List | ast.Tuple):
            yield from child.elts
        elif not isinstance(child, _MARKS):
            yield child


class _Checker:
    def __init__(self) -> None:
        self.columns: dict[str, None] = {}
        self._within_years = False

    def check(self, node: ast.expr) -> None:
        if name := column_name(node):
            self.columns[name] = None
        elif isinstance(node, ast.Call):
            self._check_call(node)
        else:
            for operand in _operands(node):
                self.check(operand)

    def _check_call(self, call: ast.Call) -> None:
        name, outer = ast.unparse(call.func), self._within_years
        _check_arguments(name, call)
        if name in functions.OVER_YEARS:
            if outer:
                raise ValueError("average() and past() cannot be put inside one another")
            self._within_years = True
        for argument in call.args:
            self.check(argument)
        self._within_years = outer


def _operands(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.Constant(str(text)) if not _SURROGATE.search(text):
            return []
        case ast.Constant(int(value) | float(value)) if abs(value) < 1e300:
            return []
        case ast.BinOp(left, operator, right) if isinstance(operator, _ARITHMETIC):
            return [left, right]
        case ast.UnaryOp(ast.USub() | ast.Not(), operand):
            return [operand]
        case ast.BoolOp(_, values):
            return values
        case ast.IfExp(test, body, otherwise):
            return [test, body, otherwise]
        case ast.Compare(left, [ast.In() | ast.NotIn()], [ast.List(options) | ast.Tuple(options)]) if options:
            return [left, *options]
        case ast.Compare(left, operators, others) if all(isinstance(one, _ORDERINGS) for one in operators):
            return [left, *others]
    raise ValueError(f"a formula cannot hold {ast.unparse(node)[:80]!r}")


def _check_arguments(name: str, call: ast.Call) -> None:
    if name not in functions.NAMES:
        raise ValueError(f"unknown function {name[:40]!r}{did_you_mean(name, functions.NAMES)}")
    second = call.args[1].value if len(call.args) == 2 and isinstance(call.args[1], ast.Constant) else None
    if name in functions.OF_SEVERAL:
        fits, usage = len(call.args) >= 2, "two or more values"
    elif name in functions.AT_PERCENTILE:
        fits, usage = isinstance(second, int | float) and second <= 100, "a value and a number from 0 to 100"
    elif name in functions.OVER_YEARS:
        fits = isinstance(second, int) and 1 <= second <= MAX_YEARS
        usage = f"a value and a number of years from 1 to {MAX_YEARS}"
    elif name == "parent_weight":
        fits = len(call.args) == 1 or (len(call.args) == 2 and bool(column_name(call.args[1])))
        usage = "a size, and perhaps a column of groups"
    elif name == "column":
        fits, usage = False, "a column's name in quotes"
    else:
        fits, usage = len(call.args) == 1, "one value"
    if call.keywords or not fits:
        raise ValueError(f"{name}() takes {usage}")
