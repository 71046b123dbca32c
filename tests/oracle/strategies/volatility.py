"""The exposure that aims at a volatility. Logs and roots have 80 digits, of which the exposure keeps 6."""

from decimal import Context
from fractions import Fraction
from functools import cache

from tests.oracle.rounding import rounded

_DIGITS, _SEED_DAYS, _YEAR = Context(prec=80), 60, 252


def aimed_exposure(rule, price, calendar, eve, first):
    """At the close of `eve`, for a rule that began at the close of `first`. `price` takes a day."""
    seen, seeded = (_back(calendar, day, rule.get("lag", 0))[0] for day in (eve, first))

    def square(day):
        return _log(price(day) / price(calendar.before(day))) ** 2

    def mean(last, count):
        return sum(map(square, _back(calendar, last, count - 1))) / count

    variances = [mean(seen, count) for count in rule.get("windows", ())]
    for decay in rule.get("decay", ()):
        variance = mean(seeded, _SEED_DAYS)
        for day in calendar.days(calendar.after(seeded), seen):
            variance = decay * variance + (1 - decay) * square(day)
        variances.append(variance)
    volatility = Fraction(_DIGITS.sqrt(_decimal(_YEAR * max(variances))))
    return rounded(min(rule["max"], rule["target"] / volatility) if volatility else rule["max"], 6)


def _back(calendar, day, count):
    """The last calculation day through `day`, after the `count` before it."""
    days = [day if calendar.is_open(day) else calendar.before(day)]
    while len(days) <= count:
        days.append(calendar.before(days[-1]))
    return days[::-1]


@cache
def _log(ratio):
    return Fraction(_DIGITS.ln(_decimal(ratio)))


def _decimal(value):
    return _DIGITS.divide(*value.as_integer_ratio())
