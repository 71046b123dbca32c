"""The index, or one sleeve of it, as the steps shape it."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import numpy as np

from indexbeat.review.arrays import Floats, Mask, Positions, Texts, as_texts, groups, percent
from indexbeat.review.bounds import Bounds
from indexbeat.review.data.companies import Companies
from indexbeat.review.data.reading import ColumnReader
from indexbeat.review.errors import ReviewError
from indexbeat.review.formulas.formula import Formula, SoughtValues
from indexbeat.review.results.state import ReviewState
from indexbeat.text.wording import some

_SLACK = 1e-9


@dataclass(frozen=True)
class Constraint:
    name: str
    relation: Literal["at most", "at least", "exactly"]
    limit: float
    measure: Callable[[Floats], float]
    show: Callable[[float], str] = percent

    def holds(self, achieved: float) -> bool:
        slack = _SLACK * max(abs(self.limit), 1e-3)
        is_over, is_under = achieved > self.limit + slack, achieved < self.limit - slack
        return {"at most": not is_over, "at least": not is_under, "exactly": not (is_over or is_under)}[
            self.relation
        ]


@dataclass
class Proceedings:
    """What all the portfolios of one review share."""

    companies: Companies
    defaults: Mapping[str, Formula]
    selects: bool
    in_force_from: date
    scheduled_weights: Mapping[str, float]  # the schedule's fixed weights for that day
    previous: ReviewState | None
    state: ReviewState
    drifts_from: date  # the day at whose prices the previous review's weights became shares
    fixing_date: date | None
    steps: list[tuple[str, int]] = field(default_factory=list)  # each with the companies left after it
    constraints: list[tuple[str, str, str]] = field(default_factory=list)  # name, limit, achieved
    figures: list[tuple[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    follows: date | None = None  # the date of the composition before this one
    lookups: dict[SoughtValues, Counter[str]] = field(default_factory=dict)  # with the column's texts
    groupings: dict[str, Counter[str]] = field(default_factory=dict)  # the texts, by column
    measured: set[str] = field(default_factory=set)  # the columns worked out from returns
    lost_state: dict[date | None, list[str]] = field(default_factory=dict)  # by the date that stands in

    def goes_on_from(self, since: date | None, name: str) -> None:
        """Notes a sleeve or target that has no state as recent as the composition before this one."""
        if self.follows and (since or date.min) < self.follows:
            self.lost_state.setdefault(since, []).append(name)


@dataclass
class Portfolio:
    review: Proceedings
    chosen: Mask
    held: Floats  # what this portfolio held before, at today's prices
    reasons: list[str]
    path: str = ""
    columns: dict[str, Floats | Texts] = field(default_factory=dict)
    weights: Floats | None = None
    ranking: Positions | None = None
    reserve: list[tuple[int, float]] = field(default_factory=list)  # next in line, each with a weight
    bounds: Bounds = field(default_factory=Bounds)
    constraints: dict[str, Constraint] = field(default_factory=dict)
    _per: Sequence[Formula] = ()
    _peer_groups: Sequence[Positions] = ()
    candidates: Mask = field(init=False)  # those that it started from

    def __post_init__(self) -> None:
        self.candidates = self.chosen & self.companies.universe

    @property
    def companies(self) -> Companies:
        return self.review.companies

    def part(self, name: str, chosen: Mask, held: Floats) -> "Portfolio":
        return Portfolio(
            self.review, chosen.copy(), held, [""] * len(held), self.label(name), dict(self.columns)
        )

    def label(self, name: str) -> str:
        return f"{self.path} / {name}" if self.path else name

    @contextmanager
    def per(self, keys: Sequence[Formula]) -> Iterator[None]:
        """Within it, companies are compared with their own group alone."""
        everyone = np.ones(len(self.chosen), bool)
        self._per, self._peer_groups = keys, list(groups([*map(self.group_labels, keys)], everyone).values())
        yield
        self._per, self._peer_groups = (), ()

    def groups(self, keys: Sequence[Formula] | None = None) -> dict[str, Positions]:
        """Of the companies still in, each of which must have a group."""
        keys = self._per if keys is None else keys
        for key in keys:
            self.need(self.texts(key) != "", key)
        return groups([*map(self.group_labels, keys)], self.chosen)

    def numbers(self, formula: Formula) -> Floats:
        reader = self.reader()
        values = reader.evaluator(self._peer_groups).numbers(formula.tree)
        for column, constants in [found for one in (formula, *reader.used) for found in one.equalities]:
            self.look_for(reader, column, constants)
        return values

    def known_numbers(self, formula: Formula) -> Floats:
        """Zero for companies that are out. Those that are in must have a value, and none below zero."""
        values = self.numbers(formula)
        self.need(np.isfinite(values), formula)
        if (negative := self.chosen & (values < 0)).any():
            raise ReviewError(f"{formula} is below zero for {some(self.companies.named(negative))}")
        return np.where(self.chosen, values, 0)

    def texts(self, formula: Formula) -> Texts:
        return self.reader().evaluator().texts(formula.tree)

    def group_labels(self, key: Formula) -> Texts:
        """Keeps those that come from the data, in which a stray spelling would be a group of its own."""
        labels = self.texts(key)
        if (column := key.columns[0]) not in self.columns and column not in self.review.groupings:
            self.review.groupings[column] = self._counted(labels)
        return labels

    def need(self, known: Mask, formula: Formula) -> None:
        if (lacking := self.chosen & ~known).any():
            raise ReviewError(
                f"{formula} is missing for {some(self.companies.named(lacking))}: "
                "give it, or screen such companies out first"
            )

    def reader(self) -> ColumnReader:
        """Of the columns as they now stand."""
        own = {"still_in": self.chosen.astype(float)} | (
            {} if self.weights is None else {"weight": self.weights}
        )
        return ColumnReader(self.companies, self.review.defaults, own | self.columns, self.chosen)

    def column_numbers(self, name: str, years_back: int) -> Floats:
        return self.reader().column_numbers(name, years_back)

    def column_texts(self, name: str) -> Texts:
        return self.reader().column_texts(name)

    def meaning(self, column: str | None, text: str) -> str:
        return self.reader().meaning(column, text)

    def can_read(self, name: str) -> bool:
        return self.reader().can_read(name)

    def add_column(self, name: str, values: Floats | Texts) -> None:
        self.columns[name] = values
        if (np.isnan(values) if values.dtype.kind == "f" else values == "")[self.chosen].all():
            self.warn(f"{name} comes out blank for every company that is still in")

    def look_for(
        self, reader: ColumnReader, column: str, values: Sequence[str | float], group: str = ""
    ) -> None:
        """Keeps what a column has beside what a rule expects of it. A flag may well be all 0, or all 1."""
        if texts := [reader.meaning(column, value) for value in values if isinstance(value, str)]:
            self._note_lookup(SoughtValues(column, tuple(texts), group), reader.column_texts(column))
        if codes := [value for value in values if not isinstance(value, str) and value not in (0, 1)]:
            sought = tuple(as_texts(np.array(codes, float)).tolist())
            self._note_lookup(SoughtValues(column, sought), as_texts(reader.column_numbers(column, 0)))

    def _note_lookup(self, lookup: SoughtValues, texts: Texts) -> None:
        self.review.lookups[lookup] = self.review.lookups.get(lookup, Counter()) | self._counted(texts)

    def _counted(self, texts: Texts) -> Counter[str]:
        return Counter(filter(None, texts[self.companies.universe].tolist()))

    def warn(self, text: str) -> None:
        if (text := f"{self.path}: {text}" if self.path else text) not in self.review.warnings:
            self.review.warnings.append(text)

    def warn_of_empty_groups(self, keys: Sequence[Formula], among: Mask) -> None:
        """Those that have companies `among` some, and none still in."""
        labels = [*map(self.texts, keys)]
        found = groups(labels, np.logical_and.reduce([among, *(texts != "" for texts in labels)]))
        if empty := [label for label, group in found.items() if not self.chosen[group].any()]:
            self.warn(f"no company is left in {', '.join(map(str, keys))} {some(empty)}")

    def weighted(self) -> Floats:
        if self.weights is None:
            raise ReviewError('there are no weights yet: put a step such as weight = "equal" first')
        return self.weights

    def exclude(self, leaving: Mask, reason: Callable[[int], str]) -> None:
        """Any weight that they had goes to the rest, in proportion."""
        for at in np.flatnonzero(leaving & self.chosen).tolist():
            self.reasons[at] = reason(at)
        before, self.chosen = self.chosen, self.chosen & ~leaving
        if not self.chosen.any():
            causes = Counter(self.reasons[at] for at in np.flatnonzero(before))
            raise ReviewError(
                f"no company is left ({'; '.join(cause for cause, _ in causes.most_common(3))})"
            )
        if self.weights is not None:
            self._scale(self.weights * self.chosen)

    def reweigh(self, weights: Floats, reason: Callable[[int], str]) -> None:
        """Those with a weight are in. `reason` is for any that thereby leave."""
        self.weights, self.chosen, self.bounds.sizes = None, self.chosen | (weights != 0), None
        self.exclude(weights == 0, reason)
        self._scale(weights)

    def _scale(self, weights: Floats) -> None:
        if np.abs(weights).max() > 1e300:  # their sum could overflow
            weights = weights / 1e300
        if weights.sum() <= 0:
            raise ReviewError("the weights that are left do not sum to more than zero")
        self.weights = weights / weights.sum()

    def note(self, at: int, remark: str) -> None:
        self.reasons[at] = f"{self.reasons[at]}; {remark}" if self.reasons[at] else remark

    def promise(self, constraint: Constraint) -> None:
        """It is measured on this portfolio's final weights."""
        self.constraints[constraint.name] = constraint

    def promise_anew(self, kind: str, constraints: Sequence[Constraint]) -> None:
        """They take the place of all the earlier ones of that kind."""
        kept = {key: one for key, one in self.constraints.items() if not key.startswith(f"{kind}\n")}
        self.constraints = kept | {f"{kind}\n{one.name}": one for one in constraints}

    def final_weights(self) -> Floats:
        weights = self.weighted()
        for constraint in self.constraints.values():
            achieved, name = constraint.measure(weights), self.label(constraint.name)
            limit = f"{constraint.relation} {constraint.show(constraint.limit)}"
            if not constraint.holds(achieved):
                raise ReviewError(
                    f"{name} must be {limit}, but the final weights give {constraint.show(achieved)}"
                )
            self.review.constraints.append((name, limit, constraint.show(achieved)))
        return weights
