"""Why families are not closed, as the closer reports it to the other processes."""

from typing import Any

from indexbeat.eod.checks.stakes import Stake
from indexbeat.eod.closing.job import ClosingJob
from indexbeat.eod.state import EodState

_OF_A_ROLL = ("close_held", "family_failed")
_MOST_WAITS = 200
_MOST_DOUBTS = 500  # of all families together


def waits_report(eod: EodState, job: ClosingJob) -> dict[str, dict[str, Any]]:
    """By family. Those that need a person come first, since the report is bounded."""
    families = eod.book.families
    waits = [
        (name, wait)
        for name, wait in job.waits.items()
        if name in families and eod.day_to_close(families[name]) == wait.day
    ]
    # A family that cannot be rolled waits too, and is alerted for the roll.
    alerted = {alert.subject: alert.kind for alert in job.alerts() if alert.kind in _OF_A_ROLL}
    kinds = {name: wait.alert or alerted.get(name) for name, wait in waits}
    report, room = {}, _MOST_DOUBTS
    for name, wait in sorted(waits, key=lambda one: (kinds[one[0]] is None, one[0]))[:_MOST_WAITS]:
        doubts = list(map(_doubt, wait.stakes[:room]))
        room -= len(doubts)
        report[name] = {
            "date": str(wait.day),
            "alert": kinds[name],
            "reason": wait.reason,
            "doubts": doubts,
            "doubt_count": len(wait.stakes),
        }
    return report


def _doubt(stake: Stake) -> dict[str, Any]:
    doubt = stake.doubt
    return {
        "symbol": doubt.symbol,
        "date": str(doubt.day),
        "price": doubt.price,
        "cause": doubt.cause,
        "stale": doubt.is_stale,
        "index": stake.index,
        "points": f"{stake.points:.2f}",
    }
