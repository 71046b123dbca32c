"""Who is in each of the sample's families, drawn at about the real indices' sizes."""

from collections.abc import Callable, Sequence
from math import ceil
from random import Random

from indexbeat.sample.companies import COUNTRIES, SEGMENTS, Security
from indexbeat.sample.prices import SHOWN_ACTIONS

Weights = dict[str, float]
_DEVELOPED_US, _DEVELOPED_ABROAD = 450, 550
_LEAST_DRAWN = 6


def _american(random: Random, pool: Sequence[Security], count: int) -> list[Security]:
    shown = [one for one in pool if one.id in SHOWN_ACTIONS]
    others = [one for one in pool if one.id.startswith("US") and one.id not in SHOWN_ACTIONS]
    return shown + random.sample(others, max(count - len(shown), _LEAST_DRAWN))


def _equal(members: Sequence[Security]) -> Weights:
    return {one.id: 1 / len(members) for one in members}


def _by_cap(members: Sequence[Security], whole: float = 1) -> Weights:
    total = sum(one.float_cap for one in members)
    return {one.id: whole * one.float_cap / total for one in members}


def _developed(random: Random, pool: Sequence[Security], one_in: int) -> Weights:
    """The first company of each country is always in, so that all 23 are."""
    abroad = [one for one in pool if one.float_shares and not one.segment and one.country != "US"]
    firsts = {f"{country.code}0001" for country in COUNTRIES}
    kept = [one for one in abroad if one.id in firsts]
    others = [one for one in abroad if one.id not in firsts]
    kept += random.sample(others, min(len(others), _DEVELOPED_ABROAD // one_in - len(kept)))
    return _by_cap(_american(random, pool, _DEVELOPED_US // one_in) + kept)


def _producers(_: Random, pool: Sequence[Security], one_in: int) -> Weights:
    weights: Weights = {}
    for name, segment in SEGMENTS.items():
        by_size = sorted((one for one in pool if one.segment == name), key=lambda one: -one.float_cap)
        weights |= _by_cap(by_size[: ceil(segment.members / one_in)], segment.weight)
    return weights


DRAWS: dict[str, Callable[[Random, Sequence[Security], int], Weights]] = {
    "human-capital": lambda random, pool, one_in: _equal(_american(random, pool, 85 // one_in)),
    "boston-harbor": lambda random, pool, one_in: _equal(_american(random, pool, 40 // one_in)),
    "concinnity": lambda random, pool, one_in: _by_cap(_american(random, pool, 325 // one_in)),
    "rafi-climate": _developed,
    "risk-parity-commodities": _producers,
}
"""By family. The others take their members from their own files."""
