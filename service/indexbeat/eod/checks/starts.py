"""What `check` says of a family's start and of its stated divisors."""

from collections.abc import Iterator

from indexbeat.book.schedule.dates import schedule_of
from indexbeat.eod.checks.doubt import Doubt
from indexbeat.eod.checks.stakes import Stake
from indexbeat.eod.close_day import ClosedDay
from indexbeat.eod.timeline import Timeline
from indexbeat.methodology.rebalance import rebalanced, without_departed
from indexbeat.model.composition import Composition, Rebalance
from indexbeat.numeric.exact import fixed_text, rounded, short_text

_MOST_BY_A_DIVISOR = 0.02


def start_warnings(timeline: Timeline, closed: ClosedDay) -> Iterator[str]:
    family = closed.family
    composition = timeline.book.compositions.get(family.id, {}).get(closed.opening.day)
    if closed.start:
        yield from _moved_levels(closed, composition)
        yield from _replaced_divisors(closed, composition)
        if (
            composition
            and composition.divisor
            and all(one.start_level or one.underlying for one in family.indices)
        ):
            yield f"the divisor of {short_text(composition.divisor)} is unused: each index has a start_level"
        schedule = schedule_of(timeline.book, family)
        if composition and composition.kind == "weight" and schedule:
            for since in sorted(one.since for one in schedule.fixed if one.since <= family.start_date)[-1:]:
                yield (
                    f"the first composition takes the place of the fixed weights from {since}, in later "
                    "resets too: give it as share counts, or date a set of [[schedule.fixed]] after the start"
                )
    elif composition and composition.divisor and closed.rebalanced:
        yield from map(
            str, divisor_stakes(closed, timeline.composition(family, closed.opening) or composition)
        )


def divisor_stakes(closed: ClosedDay, composition: Composition) -> Iterator[Stake]:
    """A stated divisor moves a level with no trade, as a fund's fees do. A large move is a mistake."""
    family, marks = closed.family, closed.marks
    rebalance = without_departed(Rebalance(composition), marks)[0]
    for index in family.indices:
        if basket := closed.opening.baskets.get(index.id):
            valuer = marks.valuer(index.currency, family.rounding.fx)
            before, after = (
                basket.level(valuer),
                rebalanced(family, index.currency, basket, rebalance, marks).level(valuer),
            )
            if before and (share := float(abs(after / before - 1))) > _MOST_BY_A_DIVISOR:
                cause = f"takes the level from {short_text(before, 2)} to {short_text(after, 2)}"
                doubt = Doubt(
                    f"{family.id}'s divisor", marks.day, short_text(composition.divisor or 0), cause, share
                )
                yield Stake(doubt, index.id, share, float(abs(after - before)))


def _moved_levels(closed: ClosedDay, composition: Composition | None) -> Iterator[str]:
    family, is_stated = closed.family, composition and composition.divisor
    for index in family.indices:
        if index.id not in closed.opening.baskets:
            continue
        wanted, level = index.start_level or family.start_level, closed.levels[index.id]
        if wanted and level != fixed_text(wanted, family.rounding.level):
            if is_stated and not index.start_level:
                cause = "the composition's divisor stands"
            else:
                key = "divisor" if family.has_divisor else "shares"
                cause = f"that comes of rounding the {key}, so raise rounding.{key}"
            yield f"{index.id} starts at {level}, not at its start_level of {short_text(wanted)}: {cause}"


def _replaced_divisors(closed: ClosedDay, composition: Composition | None) -> Iterator[str]:
    """With weights, `start_divisor` only sets the scale of the shares."""
    family = closed.family
    if not (family.has_divisor and family.start_divisor and composition and composition.kind == "shares"):
        return
    for index in family.indices:
        basket = closed.opening.baskets.get(index.id)
        if basket and basket.divisor != rounded(family.start_divisor, family.rounding.divisor):
            is_stated = composition.divisor and not index.start_level
            source = "the composition states" if is_stated else "its start_level and the share counts give"
            yield (
                f"{index.id} does not use the start_divisor of {short_text(family.start_divisor)}: "
                f"{source} {short_text(basket.divisor)}"
            )
