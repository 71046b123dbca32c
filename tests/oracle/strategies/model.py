"""Strategy indices as plain data, beside a book's other families."""

from dataclasses import dataclass, field
from fractions import Fraction

from tests.oracle.model import Book, Family

_DEFAULTS = {"exposure": 1, "rate_lag": 0, "funding": "total", "basis": 360}
_DEFAULTS |= dict.fromkeys(("spread", "borrow", "fee", "points"), 0)
_DEFAULTS |= dict.fromkeys(("underlying", "volatility", "rate", "barrier"))


@dataclass
class Strategy:
    """`keys` are those of `[strategy]`, as written. In a change, False takes one away."""

    family: Family
    keys: dict
    changes: dict = field(default_factory=dict)  # by first day

    def written(self, day):
        keys = dict(self.keys)
        for since in sorted(self.changes):
            keys |= self.changes[since] if since <= day else {}
        return {name: value for name, value in keys.items() if value is not False}

    def terms(self, day):
        return _DEFAULTS | _exact(self.written(day))


@dataclass
class StrategyBook:
    book: Book
    strategies: list = field(default_factory=list)  # each after its underlyings
    rates: dict = field(default_factory=dict)  # name: {day: percent}


def _exact(value):
    if isinstance(value, dict):
        return {name: _exact(one) for name, one in value.items()}
    if isinstance(value, list):
        return [_exact(one) for one in value]
    if isinstance(value, str) and value.endswith("%"):
        return Fraction(value[:-1]) / 100
    return Fraction(str(value)) if isinstance(value, float) else value
