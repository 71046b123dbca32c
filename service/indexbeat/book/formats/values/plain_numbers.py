"""Many plain decimals at once, exactly, without a Decimal for each."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import repeat
from math import gcd

import numpy as np
from numpy.typing import NDArray

from indexbeat.numeric.exact import PRICE_SCALE, to_price

_PLAIN = re.compile(rb"(?:-?[0-9]{1,30}+(?:\.[0-9]{1,30}+)?+\0)++")
_INT64_DIGITS = 18
_PLAIN_PRICES = re.compile(r"(?:[0-9]{1,9}+(?:\.[0-9]{1,30}+)?+\0)++")
_MOST_PLAIN_PRICE = 1e9
_FLOAT_ERROR = 2.0**-51  # relative, with room to spare, after two roundings


def plain_units(texts: bytes) -> tuple[list[int], int] | None:
    """Numbers that each end in a zero byte, over their least common denominator.

    None unless all are digits with at most a sign and a point.
    """
    if not _PLAIN.fullmatch(texts):
        return None
    characters = np.frombuffer(texts, np.uint8)
    ends, points = np.flatnonzero(characters == 0), np.flatnonzero(characters == ord("."))
    owners, places = ends.searchsorted(points), np.zeros(len(ends), np.int64)
    places[owners] = ends[owners] - points - 1
    decimals = int(places.max())
    if (np.diff(ends, prepend=-1) - places).max() + decimals <= _INT64_DIGITS:
        digits = np.fromstring(texts.replace(b".", b"").replace(b"\0", b" "), np.int64, sep=" ")
        units = (digits * 10 ** (decimals - places)).tolist()
    else:
        pieces = map(bytes.partition, texts[:-1].split(b"\0"), repeat(b"."))
        units = [int(whole + part.ljust(decimals, b"0")) for whole, _, part in pieces]
    shared = gcd(10**decimals, *units)
    return (units if shared == 1 else [unit // shared for unit in units]), 10**decimals // shared


def plain_prices(texts: Sequence[str]) -> list[int] | None:
    """In millionths. None unless all are digits with at most a point, and round to a price above zero."""
    if not _PLAIN_PRICES.fullmatch("\0".join(texts) + "\0"):
        return None
    prices = _millionths(np.fromiter(map(float, texts), np.float64, len(texts)), texts.__getitem__)
    return prices.tolist() if prices.all() else None


def float_prices(values: NDArray[np.float64]) -> NDArray[np.int64] | None:
    """The same for floats, each of which stands for its shortest decimal."""
    if not ((values > 0) & (values < _MOST_PLAIN_PRICE)).all():
        return None
    prices = _millionths(values, lambda at: repr(values.item(at)))
    return prices if prices.all() else None


def _millionths(values: NDArray[np.float64], text: Callable[[int], str]) -> NDArray[np.int64]:
    estimates = values * PRICE_SCALE
    nearest = np.rint(estimates)
    prices = nearest.astype(np.int64)
    for at in np.flatnonzero(np.abs(estimates - nearest) >= 0.5 - estimates * _FLOAT_ERROR).tolist():
        prices[at] = to_price(Decimal(text(at)))
    return prices
