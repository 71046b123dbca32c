"""Rates of interest that look wrong, and what they could do to the next day's level."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from fractions import Fraction

from indexbeat.book.book import Book
from indexbeat.eod.checks.doubt import Doubt
from indexbeat.eod.checks.stakes import Stake
from indexbeat.eod.close_day import ClosedDay
from indexbeat.methodology.day import Roll, accruals
from indexbeat.model.interest import RateFixing, RateSeries
from indexbeat.numeric.exact import short_text

# A move of more than so many points is doubted if the rate changes by such a factor, or changes its sign.
# SOFR's largest, from 2.43 to 5.25 in September 2019, passes.
_SLIPS = ((Fraction(3), 1), (Fraction(1), 5), (Fraction(1, 4), 50))


def interest_stakes(interest: Mapping[str, RateSeries], closed: ClosedDay) -> Iterator[Stake]:
    """Of the rates that the night after a close takes up."""
    if not isinstance(closed.night, Roll):
        return
    for index, (fixing, points_a_percent, _) in accruals(closed.family, closed.night.opening):
        series, level = interest.get(fixing.name), abs(float(closed.levels.get(index.id, 0)))
        if series and level and (last := _belied_by(series, fixing)):
            points = float(abs((fixing.percent - last.percent) * points_a_percent))
            cause = f"is far from the rate of {last.day}, {short_text(last.percent)}%"
            percent, next_day = f"{short_text(fixing.percent)}%", closed.night.opening.day
            doubt = Doubt(str(fixing), closed.opening.day, percent, cause, points / level, counts_on=next_day)
            yield from [Stake(doubt, index.id, points / level, points)] if points else ()


def without_doubtful_rates(book: Book, first: date) -> Book:
    doubtful = {
        (series.name, day)
        for series in book.interest.values()
        for day in series.days_from(first)
        if (fixing := series.fixing(day)) and _belied_by(series, fixing)
    }
    if not doubtful:
        return book
    kept = {
        name: {day: percent for day, percent in by_day.items() if (name, day) not in doubtful}
        for name, by_day in book.interest_rates.items()
    }
    return replace(book, interest_rates=kept)


def _belied_by(series: RateSeries, fixing: RateFixing) -> RateFixing | None:
    """The fixing before it, if it is far from the last two: the way back from a slip is none."""
    earlier = [one for lag in (1, 2) if (one := series.fixing(fixing.day, lag))]
    return earlier[0] if earlier and all(_is_slip(fixing.percent, one.percent) for one in earlier) else None


def _is_slip(percent: Fraction, before: Fraction) -> bool:
    small, large = sorted((abs(percent), abs(before)))
    return any(
        abs(percent - before) > move and (large >= factor * small or (move >= 1 and percent * before < 0))
        for move, factor in _SLIPS
    )
