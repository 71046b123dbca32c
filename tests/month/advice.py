"""The operator, who does what the alerts say and nothing more."""

import re
import shlex

from indexbeat.model.times import parse_time
from tests.month.witness import ASTRAY

_MOST_ROUNDS = 60
_ABOUT_A_DAYS_INPUTS = ("close_held", "no_prices", "fallback", "close_doubted")
# These stay open for a day, whatever is done.
_LINGERING = ("fallback", "close_doubted", "archive_gap")


async def follow_alerts(month):
    """One thing at a time, looking again after each. Returns the alerts that nothing would end."""
    tried = set()
    for _ in range(_MOST_ROUNDS):
        await month.desk.deliver()
        alerts = await month.plant.alerts()
        await month.observe()
        if not (
            _mend(month, list(map(_text, alerts)))
            or _push_again(month, alerts, tried)
            or await _run(month, alerts, tried)
        ):
            break
    else:
        month.witness.breach(ASTRAY, "the advice does not end")
    left = [_text(alert) for alert in alerts if alert.kind not in _LINGERING]
    if not left:
        month.desk.mistakes[:] = month.desk.unmended()
    return left


def _text(alert):
    return f"{alert.kind} {alert.subject}: {alert.message}"


def _mend(month, texts):
    """An alert that has lapsed unread is still in the operator's queue."""
    named = [
        mistake
        for mistake in month.desk.unmended()
        if mistake.lasts_until is None and (mistake.was_named or any(map(mistake.is_named_in, texts)))
    ]
    for mistake in named:
        month.desk.mend(mistake)
    return bool(named)


def _push_again(month, alerts, tried):
    """The service may have lost what was pushed."""
    texts = [
        _text(alert) for alert in alerts if alert.kind in _ABOUT_A_DAYS_INPUTS and alert.subject != "ledger"
    ]
    texts += [alert.message.partition("push again")[2] for alert in alerts if "push again" in alert.message]
    days = {re.search(r"\d{4}-\d\d-\d\d", text)[0] for text in texts} & month.desk.pushed_days - tried
    for day in sorted(days):
        month.note(f"pushed {day} again")
        month.desk.forget_pushes(day)
    tried |= days
    restores = {one.message for one in alerts if "repeat every push" in one.message} - tried
    for message in restores:
        month.note("repeated the pushes since the backup")
        month.desk.forget_pushes_since(parse_time(message.split()[-1]))
    tried |= restores
    return bool(days or restores)


async def _run(month, alerts, tried):
    for alert in sorted(alerts, key=lambda alert: (alert.kind != "book_differs", alert.subject)):
        if _text(alert) not in tried and (words := _advised(alert)):
            tried.add(_text(alert))
            result = await _command(month, words)
            if "--dry-run" in words:
                words = [word for word in words if word != "--dry-run"] + ["--reason", "TEXT"]
                result = await _command(month, words)
            if result.code and "if it is right add --accept" in result.err:
                if _mend(month, [result.err]):
                    tried.remove(_text(alert))
                    return True
                await _command(month, [*words, "--accept"])
            return True
    return False


def _advised(alert):
    # Their commands come after "if": an action explains it, or there really are no closes to add.
    if alert.kind in ("price_gap", "price_held", "no_prices"):
        return None
    found = re.search(r"`indexbeat ([^`]+)`", alert.message)
    return found and shlex.split(found[1])


async def _command(month, words):
    result = await month.plant.run(*("As the alert advises" if word == "TEXT" else word for word in words))
    month.note(f"ran {shlex.join(words)}: exit {result.code}, {result.err.strip()}")
    return result
