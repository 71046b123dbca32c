"""Every family walked through its days, from the book alone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

from service.book.problems import Problems
from service.book.reader import family_path
from service.book.timeline import Timeline
from service.core.day import Opening, Roll, closing_levels
from service.core.errors import CalculationError
from service.core.exact import fixed_text
from service.core.family import Family
from service.core.marks import Marks
from service.core.names import Members


@dataclass(frozen=True, slots=True)
class ClosedDay:
    family: Family
    opening: Opening
    marks: Marks
    levels: Mapping[str, str]


def closed_days(
    timeline: Timeline,
    problems: Problems,
    through: date | None = None,
    *,
    past_last_close: bool = False,
    openings: Mapping[str, Opening] | None = None,
) -> Iterator[ClosedDay]:
    """In order of date, then of dependency. A family that fails goes to `problems`, and the rest go on.

    Each runs from its start, or from its entry in `openings` (then only those run), to the last close of
    any of its members, or with `past_last_close` all the way `through`.
    """
    book = timeline.book
    walks = [
        _Walk(timeline, family, problems, (openings or {}).get(family.id))
        for family in book.families.values()
        if openings is None or family.id in openings
    ]
    failed: set[str] = set()
    while walks and (day := min([walk.day for walk in walks])) <= (through or date.max):
        for walk in walks:
            if walk.day != day:
                continue
            try:
                held = book.dependencies.held_indices.get(walk.family.id, ())
                if failed and (
                    broken := next((index for index in held if book.owners[index] in failed), None)
                ):
                    raise CalculationError(f"its member {broken} could not be calculated")
                yield walk.close()
                walk.ended = not walk.family.indices_on(walk.day) or not (
                    past_last_close or walk.has_prices()
                )
            except CalculationError as error:
                problems.error(f"{family_path(book.path, walk.family.id)}, on {day}", str(error))
                failed.add(walk.family.id)
                walk.ended = True
        walks = [walk for walk in walks if not walk.ended]


class _Walk:
    def __init__(
        self, timeline: Timeline, family: Family, problems: Problems, opening: Opening | None
    ) -> None:
        self.timeline, self.family, self.problems = timeline, family, problems
        self.day = opening.day if opening else family.start_date
        self.ended = False
        self._given = opening
        self._last: ClosedDay | None = None
        self._last_close = date.min

    def close(self) -> ClosedDay:
        timeline, family, last = self.timeline, self.family, self._last
        if last:
            opening = self._opened(timeline.roll(family, last.opening, last.marks))
        else:
            opening = self._given or self._opened(timeline.start(family))
        marks = timeline.closing_marks(family, opening)
        if last and timeline.market.lacks_all_prices(self.day, opening.members()):
            self.problems.warn(family.id, f"no member has a close on {self.day}, so prices are carried")
        exact = closing_levels(family, opening, marks)
        levels = {index: fixed_text(level, family.rounding.level) for index, level in exact.items()}
        for index, level in levels.items():
            timeline.note_close(index, self.day, level)
        self._last, self.day = ClosedDay(family, opening, marks, levels), timeline.day_after(family, self.day)
        return self._last

    def has_prices(self) -> bool:
        """Whether a present or coming member has a close on or after the next day."""
        if self._last_close < self.day and self._last:
            self._last_close = _last_close(
                self.timeline, self.family, self._last.opening.members(), self._last.opening.day
            )
        return self._last_close >= self.day

    def _opened(self, roll: Roll) -> Opening:
        for warning in roll.warnings:
            self.problems.warn(self.family.id, warning)
        return roll.opening


def _last_close(timeline: Timeline, family: Family, members: Members, since: date) -> date:
    book = timeline.book
    coming = [one.members for day, one in book.compositions.get(family.id, {}).items() if day >= since]
    names = set(members).union(*coming)
    if family.roll:
        root = family.roll.root
        names.update(name for name in book.instruments if name[:-3] == root)
    inner = {
        book.owners[index] for index in names.intersection(book.dependencies.held_indices.get(family.id, ()))
    }
    days = [_last_close(timeline, book.families[owner], (), date.min) for owner in inner]
    return max([*days, *filter(None, map(book.closes.last_day.get, names))], default=date.min)
