"""Values of one column that seem to mean the same, such as US and USA, or Energy and Enrgy."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

from iso3166 import countries

_SHORTEST_WORD = 5  # shorter ones are codes, which are alike by nature
_LONGEST_TEXT, _MOST_ALIKE = 80, 20
_USUAL_NAMES = {
    "UK": "GB", "United Kingdom": "GB", "Great Britain": "GB", "United States": "US", "South Korea": "KR",
    "Russia": "RU", "Czech Republic": "CZ", "Turkey": "TR", "Vietnam": "VN", "UAE": "AE",
}  # fmt: skip


def _words(text: str) -> list[str]:
    """A rating's sign is part of its word."""
    return re.sub(r"[._,/]|-(?=\w)", " ", text.lower().replace("&", " and ")).split()


def _squeezed(text: str) -> str:
    return "".join(_words(text))


_COUNTRIES = {
    _squeezed(name): one.alpha2
    for one in countries
    for name in (one.alpha2, one.alpha3, one.name, one.apolitical_name)
} | {_squeezed(name): code for name, code in _USUAL_NAMES.items()}


def country_of(text: str) -> str | None:
    return _COUNTRIES.get(_squeezed(text))


def is_same(one: str, other: str) -> bool:
    """Whether they are one country, or differ only in spaces and punctuation."""
    return (country_of(one) or _squeezed(one)) == (country_of(other) or _squeezed(other))


@lru_cache(16)  # review after review has the same values
def lookalikes(values: frozenset[str]) -> list[tuple[str, str]]:
    """Pairs that are the same, or one slip of the hand apart. Numbered codes are neither."""
    sharing = defaultdict(list)
    for value in sorted(values):
        if len(value) <= _LONGEST_TEXT and not any(map(str.isdigit, value)):
            for key in set(_keys(value)):
                sharing[key].append(value)
    pairs = {pair for alike in sharing.values() for pair in combinations(alike[:_MOST_ALIKE], 2)}
    return sorted(pair for pair in pairs if is_same(*pair) or _is_slip(*pair))


def _keys(value: str) -> Iterator[str]:
    """Any two lookalikes share one, so not every pair need be compared."""
    text = _squeezed(value)
    yield from (text, country_of(value) or text)
    if len(text) >= _SHORTEST_WORD:
        yield from (text[:at] + text[at + 1 :] for at in range(len(text)))


def _is_slip(one: str, other: str) -> bool:
    """A letter of a long word is left out, swapped with the next or, but for the first, mistyped."""
    ours, theirs = _words(one), _words(other)
    if len(ours) != len(theirs) or (country_of(one) and country_of(other)):
        return False
    differing = [pair for pair in zip(ours, theirs, strict=True) if pair[0] != pair[1]]
    if len(differing) != 1:
        return False
    short, long = sorted(differing[0], key=len)
    at = next((at for at, letter in enumerate(short) if letter != long[at]), len(short))
    is_left_out = short[at:] == long[at + 1 :]
    is_mistyped = at > 0 and short[at + 1 :] == long[at + 1 :]
    is_swapped = short[at:] == long[at : at + 2][::-1] + long[at + 2 :]
    return len(long) >= _SHORTEST_WORD and (is_left_out or is_mistyped or is_swapped)
