"""A family's `[review]` section."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, BaseModel, Field, model_validator

from indexbeat.book.book import Book
from indexbeat.book.dependencies import find_dependencies
from indexbeat.book.family_file import FamilyFile
from indexbeat.book.problems import Problems
from indexbeat.book.reader import family_path
from indexbeat.book.tables import cells
from indexbeat.book.toml_file import validated
from indexbeat.methodology.kinds import FORMULAS
from indexbeat.model.section import Section
from indexbeat.model.snapshot import is_cash
from indexbeat.review.formulas.formula import Formula, parse
from indexbeat.review.steps.base import NewColumn
from indexbeat.review.steps.step import MAX_STEPS, ReviewStep

_MOST_DEFAULTS = 100
_WEIGHTINGS = ("weight", "weight_by_rank", "fixed", "cover", "sleeves")


class Rules(Section):
    currency: Annotated[str, AfterValidator(cells.currency)] | None = None  # by default, the first index's
    defaults: dict[NewColumn, Formula] = Field(default_factory=dict, max_length=_MOST_DEFAULTS)
    blank_is_zero: list[NewColumn] = Field(default_factory=list)  # unlike a default, it needs its column
    spare_values: list[NewColumn] = Field(
        default_factory=list
    )  # whose lists name more than the data need have
    steps: list[ReviewStep] = Field(min_length=1, max_length=MAX_STEPS)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        try:
            TopologicalSorter({name: formula.columns for name, formula in self.defaults.items()}).prepare()
        except CycleError as error:
            raise ValueError(f"defaults depend on each other: {' -> '.join(error.args[1])}") from None
        lists = [self.steps, *(one.steps for step in self.all_steps() for one in step.sleeves or ())]
        if not all(any(step.kind in _WEIGHTINGS for step in steps) for steps in lists if steps):
            raise ValueError('every list of steps needs one that sets weights, such as weight = "equal"')
        return self

    def fillings(self, is_given: Callable[[str], bool]) -> dict[str, Formula]:
        """A column that is in both lists has its default only if it is absent."""
        zeros = [name for name in self.blank_is_zero if name not in self.defaults or is_given(name)]
        return self.defaults | dict.fromkeys(zeros, parse(0))

    def all_steps(self) -> list[ReviewStep]:
        return list(_within(self.steps))

    def named_members(self) -> set[str]:
        fixed = {name for step in self.all_steps() if isinstance(step.fixed, dict) for name in step.fixed}
        sleeves = [sleeve for step in self.all_steps() for sleeve in step.sleeves or ()]
        return fixed | {sleeve.instrument for sleeve in sleeves if sleeve.instrument}


def _within(steps: Sequence[ReviewStep]) -> Iterator[ReviewStep]:
    for step in steps:
        yield step
        for sleeve in step.sleeves or ():
            yield from _within(sleeve.steps)


class _File(BaseModel):
    """So that a fault's place starts with `review`."""

    review: Rules


class DatedRules(NamedTuple):
    """For the reviews that rebalance from a day on."""

    since: date
    place: str
    rules: Rules


def read_rules(book: Book, family_id: str, problems: Problems) -> list[DatedRules]:
    """The sound ones, in order of date."""
    path, first = str(family_path(book.path, family_id)), book.rules.get(family_id)
    if not first or not has_review(book, family_id):
        problems.error(path, "has no review rules: add [[review.steps]], as docs/reviews.md describes")
        return []
    if own_rule := FORMULAS[first.formula].chooses_members:
        problems.error(path, f"{own_rule}, so it has no review")
        return []
    found, last = [], None
    for since, file in [(date.min, first), *book.rule_changes.get(family_id, ())]:
        place = path if file is first else f"{path}, the change from {since}"
        if file.review and file.review != last and (rules := _read(book, family_id, file, place, problems)):
            found.append(DatedRules(since, place, rules))
        last = file.review
    return found


def has_review(book: Book, family_id: str) -> bool:
    file = book.rules_on(family_id, date.max)
    return bool(file and file.review)


def _read(book: Book, family_id: str, file: FamilyFile, place: str, problems: Problems) -> Rules | None:
    if not (read := validated({"review": file.review}, _File, place, problems)):
        return None
    named = read.review.named_members() - book.instruments.keys()
    for name in sorted(named - book.owners.keys()):
        if not is_cash(name):
            problems.unknown(f"{place}, review", "member", name, [*book.owners, *book.instruments])
    if indices := frozenset(named & book.owners.keys()):
        find_dependencies({**book.dependencies.member_indices, family_id: indices}, book.owners, problems)
    return read.review
