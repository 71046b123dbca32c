"""Doubtful prices of a family's holiday. They hold no close of that day, yet the next opens on them."""

from collections import defaultdict
from collections.abc import Iterator

from indexbeat.eod.checks.close_check import CloseCheck
from indexbeat.eod.checks.stakes import Exposure, listed, ranked
from indexbeat.eod.market import RECENT_DAYS
from indexbeat.eod.state import EodState
from indexbeat.model.alert import Alert
from indexbeat.model.times import DAY, ONE_DAY, midnight


def carried_doubts(eod: EodState, check: CloseCheck) -> Iterator[Alert]:
    """Each lasts until its price is mended, or the day that carries it is closed."""
    resting = defaultdict(list)
    for head in eod.official.values():
        if head.rolled_from and head.family.id in eod.book.families:
            for later in range(1, min((head.day - head.rolled_from).days, RECENT_DAYS)):
                resting[eod.timeline.market_of(head.family), head.day - later * ONE_DAY].append(head)
    for (market, day), heads in resting.items():
        is_open = any(calendar.is_open(day) for calendar in eod.book.calendars.values())
        if not (is_open and eod.evidence.was_running(midnight(day) + DAY)):
            continue
        found = check.doubts(market, day).doubts
        if doubts := {name: one for name, one in found.items() if one.grave and one.expected}:
            exposure = Exposure(doubts)
            stakes = (one for head in heads for one in exposure.of(head.family, head.opening, head.carried))
            if largest := ranked(stakes):
                yield Alert(
                    "close_doubted",
                    str(day),
                    f"families that were shut go on from its prices, though {listed(largest)}",
                )
