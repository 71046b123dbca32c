"""Columns as a formula reads them: those of the steps so far, then the data, with defaults for its blanks."""

from collections.abc import Mapping, Sequence

import numpy as np

from indexbeat.review.arrays import Floats, Mask, Positions, Texts, as_texts
from indexbeat.review.data.companies import Companies
from indexbeat.review.errors import ReviewError
from indexbeat.review.formulas.evaluation import Evaluator
from indexbeat.review.formulas.formula import Formula
from indexbeat.review.formulas.functions import first_known


class ColumnReader:
    """It works each default out once, however many others use it, and so must not outlive a step's change."""

    def __init__(
        self,
        companies: Companies,
        defaults: Mapping[str, Formula],
        computed: Mapping[str, Floats | Texts],
        chosen: Mask,
    ) -> None:
        self._companies, self._defaults, self._computed, self._chosen = companies, defaults, computed, chosen
        self._numbers: dict[tuple[str, int], Floats] = {}
        self._readable: dict[str, bool] = {}
        self.used: dict[Formula, None] = {}  # the defaults that have filled something

    def evaluator(self, groups: Sequence[Positions] = (), years_back: int = 0) -> Evaluator:
        """With no groups, all are one."""
        groups = groups or [np.arange(len(self._chosen))]
        return Evaluator(self, self._chosen, groups, years_back, self._companies.universe)

    def column_numbers(self, name: str, years_back: int) -> Floats:
        if (column := self._computed.get(name)) is not None:
            if years_back or column.dtype.kind != "f":
                raise ReviewError(
                    f"{name} is {'not in the accounts' if years_back else 'text, not a number'}"
                )
            return column.astype(float)
        if (name, years_back) not in self._numbers:
            self._numbers[name, years_back] = self._filled(name, years_back)
        return self._numbers[name, years_back]

    def column_texts(self, name: str) -> Texts:
        if (column := self._computed.get(name)) is not None:
            return as_texts(column.astype(float)) if column.dtype.kind == "f" else column.astype(np.str_)
        if not (default := self._default(name)):
            return self._companies.texts(name)
        given = self._companies.texts(name) if self._companies.has(name) else np.full(len(self._chosen), "")
        if (given != "").all():
            return given
        evaluator, tree = self.evaluator(), default.tree
        filling = evaluator.texts(tree) if default.is_plain else as_texts(evaluator.numbers(tree))
        return np.where(given == "", filling, given)

    def meaning(self, column: str | None, text: str) -> str:
        """A value that the rules look for in a column. Any id of a company means its present one."""
        return self._companies.names.company_in_any_case(text) if column == "instrument" else text

    def can_read(self, name: str) -> bool:
        if name not in self._readable:
            self._readable[name] = (
                name in self._computed or self._companies.has(name) or self._default(name) is not None
            )
        return self._readable[name]

    def _filled(self, name: str, years_back: int) -> Floats:
        if not (default := self._default(name)):
            return self._companies.numbers(name, years_back)
        given = np.full(len(self._chosen), np.nan)
        if (
            self._companies.has(name)
            and not np.isnan(given := self._companies.numbers(name, years_back)).any()
        ):
            return given
        self.used[default] = None
        return first_known(given, self.evaluator(years_back=years_back).numbers(default.tree))

    def _default(self, name: str) -> Formula | None:
        """One whose own columns are missing fills nothing."""
        default = self._defaults.get(name)
        return default if default and all(map(self.can_read, default.columns)) else None
