"""The faults that vendors' price histories are known to have. Floats will do: these are rough ratios."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from datetime import date
from fractions import Fraction
from itertools import pairwise
from math import log

from indexbeat.book.importing.prices.file import History
from indexbeat.book.problems import Problems
from indexbeat.methodology.plausibility import VISIBLE_SPLIT, is_about, is_unpaid, is_visible
from indexbeat.numeric.exact import short_text

Prices = Mapping[date, Fraction] | Mapping[date, int]
_NEAR_SPLIT_DAYS = 45
_FAR = 2


def fall_on(closes: Prices, day: date) -> float | None:
    """The last close before this day over the first from it on, if there are both."""
    days = sorted(closes)
    at = bisect_left(days, day)
    return float(closes[days[at - 1]] / closes[days[at]]) if 0 < at < len(days) else None


def shows_split(closes: Prices, ex_date: date, ratio: Fraction) -> bool:
    fall = fall_on(closes, ex_date)
    return fall is not None and is_visible(ratio) and is_about(fall, ratio)


def check_closes(history: History, splits: Mapping[date, Fraction], problems: Problems) -> None:
    """The closes should be adjusted for all the splits, or for none, and be in one unit."""
    closes, opens = history.values["close"], history.values["open"]
    far = [day for day in closes if day in opens and not 1 / _FAR < closes[day] / opens[day] < _FAR]
    if len(far) * 2 > len(closes):
        cause = f"the close is {_text(closes[far[0]])} and the open {_text(opens[far[0]])}"
        problems.warn(history.places[far[0]], f"{cause}, and most days are as far apart: is a column wrong?")
    for before, day in pairwise(sorted(closes)):
        fall = float(closes[before] / closes[day])
        if abs(log(fall)) < VISIBLE_SPLIT * 3 / 4:
            continue
        move = f"the close goes from {_text(closes[before])} on {before} to {_text(closes[day])} on {day}"
        alike = dict(_splits_like(fall, day, splits))
        if any(before < ex_date <= day and is_about(fall, ratio) for ex_date, ratio in alike.items()):
            continue
        if alike:
            ex_date, ratio = next(iter(alike.items()))
            problems.error(
                history.places[day],
                f"{move}, but the {ratio.numerator}:{ratio.denominator} split goes ex on {ex_date}: the "
                "split is misapplied, with some earlier closes adjusted for it and others not",
            )
        elif is_about(max(fall, 1 / fall), 100):
            cause = "a factor of 100 with no split: the unit changes, as between pence and pounds"
            problems.error(history.places[day], f"{move}, {cause}")
        elif is_visible(fall):
            problems.warn(history.places[day], f"{move}, with no split to explain it")


def _splits_like(fall: float, day: date, splits: Mapping[date, Fraction]) -> Iterator[tuple[date, Fraction]]:
    for ex_date, ratio in splits.items():
        is_near = abs((ex_date - day).days) <= _NEAR_SPLIT_DAYS
        if is_near and is_visible(ratio) and (is_about(fall, ratio) or is_about(1 / fall, ratio)):
            yield ex_date, ratio


def check_dividends(
    history: History, dividends: Mapping[date, Fraction], closes: Mapping[date, Fraction], problems: Problems
) -> None:
    days = sorted(closes)
    for day, amount in sorted(dividends.items()):
        at = bisect_left(days, day)
        if not at or (day - days[at - 1]).days > _NEAR_SPLIT_DAYS:
            continue
        before = closes[days[at - 1]]
        if is_unpaid(float(amount), float(before), float(closes[days[at]]) if at < len(days) else None):
            problems.error(
                history.places[day],
                f"a dividend of {_text(amount)} on {day} is {float(amount / before):.0%} of the last close, "
                f"{_text(before)}: it looks 100 times too large, in pence or cents where the price is in "
                "pounds or other whole units",
            )


def _text(amount: Fraction) -> str:
    return short_text(amount, 4)
