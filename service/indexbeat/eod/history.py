"""Every family walked through its days, from the book alone."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import date

from indexbeat.book.problems import Problems
from indexbeat.book.reader import family_path
from indexbeat.book.schedule.dates import rebalance_days
from indexbeat.eod.close_day import ClosedDay, close_day
from indexbeat.eod.timeline import Timeline
from indexbeat.errors import CalculationError
from indexbeat.methodology.day import Roll, stays_as_it_is
from indexbeat.methodology.kinds import family_kind, named_rates
from indexbeat.model.family import Family
from indexbeat.model.opening import Opening
from indexbeat.model.snapshot import is_cash
from indexbeat.model.times import ONE_DAY
from indexbeat.numeric.symbols import Members


def closed_days(
    timeline: Timeline,
    problems: Problems,
    through: date | None = None,
    *,
    past_last_close: bool = False,
    openings: Mapping[str, Opening] | None = None,
    definition: Callable[[Family], Family] = lambda family: family,
    skips_quiet_days: bool = False,
) -> Iterator[ClosedDay]:
    """In order of date, then of dependency. A family that fails goes to `problems`, and the rest go on.

    Each runs from its start, or from its entry in `openings` (then only those run), to the last close of
    any of its members, or with `past_last_close` all the way `through`. With `skips_quiet_days`, which is
    for families that no other holds, a day is left out if nothing changes in the night after it.
    """
    book = timeline.book
    walks = [
        _FamilyHistory(timeline, definition(family), problems, (openings or {}).get(family.id))
        for family in book.families.values()
        if openings is None or family.id in openings
    ]
    failed: set[str] = set()
    while walks and (day := min([walk.day for walk in walks])) <= (through or date.max):
        for walk in walks:
            if walk.day != day:
                continue
            try:
                held = book.dependencies.member_indices.get(walk.family.id, ())
                if failed and (
                    broken := next((index for index in held if book.owners[index] in failed), None)
                ):
                    raise CalculationError(f"its member {broken} could not be calculated")
                yield walk.close()
                if skips_quiet_days and through:
                    walk.skip_quiet_days(through)
                walk.ended = not walk.family.indices_on(walk.day) or not (
                    past_last_close or walk.has_prices()
                )
            except CalculationError as error:
                problems.error(_place(timeline, walk.family, day), str(error))
                failed.add(walk.family.id)
                walk.ended = True
        walks = [walk for walk in walks if not walk.ended]


def openings_on(
    day: date,
    timeline: Timeline,
    problems: Problems,
    openings: Mapping[str, Opening],
    definition: Callable[[Family], Family],
) -> Iterator[tuple[Family, Opening]]:
    """Those that earlier `openings` roll into. The day itself is not closed."""
    for closed in closed_days(
        timeline, problems, day - ONE_DAY, past_last_close=True, openings=openings, definition=definition
    ):
        family = closed.family
        if timeline.day_after(family, closed.opening.day) == day and family.indices_on(day):
            try:
                yield family, closed.next_day().opening
            except CalculationError as error:
                problems.error(_place(timeline, family, day), str(error))


def _place(timeline: Timeline, family: Family, day: date) -> str:
    return f"{family_path(timeline.book.path, family.id)}, on {day}"


class _FamilyHistory:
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
        closed = self._last = close_day(
            timeline, family, self._opened(last.next_day()) if last else self._given
        )
        if closed.start:
            self._opened(closed.start)
        if last and timeline.market_of(family).lacks_all_prices(self.day, closed.opening.members()):
            self.problems.warn(family.id, f"no member has a close on {self.day}, so prices are carried")
        timeline.note_closes(self.day, closed.levels)
        self.day = timeline.day_after(family, self.day)
        return closed

    def skip_quiet_days(self, through: date) -> None:
        """On to the next close that an action or a rebalance follows, or else to the last."""
        last, family, book = self._last, self.family, self.timeline.market_of(self.family).book
        if not last or not isinstance(last.night, Roll):
            return
        eves = [action.ex_date - ONE_DAY for action in book.actions_between(self.day, through)[:1]]
        if (end := min([through, *eves])) <= self.day:
            return
        end = min([end, *rebalance_days(book, family, self.day, end)])
        day = book.calendars[family.calendar].before(end + ONE_DAY)
        if day > self.day and not family.changes and stays_as_it_is(family, last.night.opening, day):
            night = replace(last.night, opening=replace(last.night.opening, day=day))
            self.day, self._last = day, replace(last, night=night)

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
    names = set(members).union(*coming, family_kind(family).possible_members(family, book.instruments))
    for change in book.lineage.changes:
        names.update([change.other] if change.other and change.instrument in names else [])
    inner = {
        book.owners[index]
        for index in names.intersection(book.dependencies.member_indices.get(family.id, ()))
    }
    days = [_last_close(timeline, book.families[owner], (), date.min) for owner in inner]
    # Cash runs for as long as its rate gives it interest, whatever the family held before.
    for series in map(book.interest.get, named_rates(family)):
        last = timeline.day_after(family, series.days[-1]) if series else date.max  # so that its lack is told
        held = family_kind(family).named_members(family.on(last)) if series else names
        days += [last] if all(map(is_cash, held)) else []
    return max([*days, *filter(None, map(book.closes.last_day.get, names))], default=date.min)
