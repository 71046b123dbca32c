"""Where currencies have traded since 2000, which shows a rate that is upside down, per 100 or another's."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

_SINCE = date(2000, 1, 1)
_LEEWAY = 1.5  # for moves to come
# Roughly the fewest and the most units for a dollar. Currencies with high inflation have no such range.
_PER_DOLLAR = {
    "USD": (1, 1), "EUR": (0.6, 1.2), "GBP": (0.47, 0.95), "CHF": (0.72, 1.8), "JPY": (75, 165),
    "CAD": (0.9, 1.6), "AUD": (0.9, 2.1), "NZD": (1.1, 2.6), "SEK": (5.8, 11.5), "NOK": (4.9, 12),
    "DKK": (4.6, 9), "CZK": (14, 42), "PLN": (2, 5), "HUF": (140, 450), "ILS": (3, 5), "ZAR": (5.5, 20),
    "CNY": (6, 8.3), "HKD": (7.7, 7.9), "SGD": (1.2, 1.9), "TWD": (27, 35), "KRW": (900, 1600),
    "INR": (39, 92), "IDR": (7000, 17_000), "THB": (28, 46), "MYR": (2.9, 4.8), "PHP": (40, 60),
    "MXN": (9, 26), "BRL": (1.5, 6.3),
}  # fmt: skip


def unlikely(base: str, quoted: str, rates: Mapping[date, Decimal]) -> str | None:
    """The latest rate in words, if it is far from any that the pair has had."""
    if (day := max(rates)) < _SINCE or not {base, quoted} <= _PER_DOLLAR.keys():
        return None
    (base_low, base_high), (low, high) = _PER_DOLLAR[base], _PER_DOLLAR[quoted]
    if low / base_high / _LEEWAY <= float(rates[day]) <= high / base_low * _LEEWAY:
        return None
    return f"1 {base} would be {rates[day]:f} {quoted} on {day}, far from any rate that it has had"
