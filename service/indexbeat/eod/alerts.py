"""Warnings that hold up no close: what a family will need and the book lacks, disruptions, and fallbacks."""

from collections.abc import Iterator, Sequence
from datetime import date

from indexbeat.book.book import Book
from indexbeat.book.problems import did_you_mean
from indexbeat.book.schedule.dates import reviews_between, running_reviews, schedule_of, schedules_between
from indexbeat.eod.checks.close_check import DOUBTED
from indexbeat.eod.resets import float_dated, latest_composition
from indexbeat.eod.state import EodState
from indexbeat.methodology.kinds import family_kind
from indexbeat.model.actions import REMOVALS, ActionType
from indexbeat.model.alert import Alert
from indexbeat.model.family import Family
from indexbeat.model.times import DAY, ONE_DAY, time_text, utc_day
from indexbeat.numeric.exact import short_text
from indexbeat.store.ledger.records import RECOVERED
from indexbeat.text.wording import command, some

_MOST_NAMED = 5
COMMITTEE_DAYS = 8
MOST_CLOSE_ALERTS = 20
_ENDING_AHEAD = 30 * ONE_DAY
_OF_CLOSES = ("fallback", DOUBTED, "restated", RECOVERED)
_TimedAlert = tuple[int, Alert]


class EodAlerts:
    """All of them, as the closer raises them. `check` asks `lacks` and `idle_moves`, which need no ledger."""

    def __init__(self, eod: EodState) -> None:
        self._eod = eod
        self._latest: object = None
        self._of_closes: list[_TimedAlert] = []

    def alerts(self, now_ns: int) -> list[Alert]:
        return [
            *self._calendars(now_ns),
            *family_alerts(self._eod, now_ns),
            *self._barriers(now_ns),
            *self._overruled_rates(now_ns),
        ]

    def of_closes(self, now_ns: int) -> list[Alert]:
        """The closer raises these before the closes go out. Each stays open for a day."""
        latest = [one.id for one in self._eod.ledger.events(_OF_CLOSES, newest=1)]
        if latest != self._latest:
            self._of_closes = [*self._fallbacks(), *self._doubted(now_ns), *self._lost_by_a_restore()]
            self._latest = latest
        return [alert for raised_ns, alert in self._of_closes if now_ns - raised_ns < DAY]

    def _doubted(self, now_ns: int) -> list[_TimedAlert]:
        """Closes that went out in spite of a doubt, and are not restated."""
        ledger = self._eod.ledger
        doubted = ledger.events([DOUBTED], newest=MOST_CLOSE_ALERTS)
        recent = [stored for stored in doubted if now_ns - stored.run.time_ns < DAY]
        restated = ledger.events(["restated"], recent[0].id) if recent else []
        return [
            (stored.run.time_ns, Alert("close_doubted", day, stored.event.detail["summary"]))
            for stored in recent
            for day in [stored.event.subject]
            if not any(
                one.id > stored.id and one.event.detail["from"] <= day <= one.event.detail["to"]
                for one in restated
            )
        ]

    def _lost_by_a_restore(self) -> Iterator[_TimedAlert]:
        """What we serve, or what we go on from, may be older than what clients hold."""
        losses = {"gone": "that revision is lost", "without_inputs": "the inputs of that revision are lost"}
        for stored in self._eod.ledger.events([RECOVERED], newest=1):
            detail, raised_ns = stored.event.detail, stored.run.time_ns
            for key, loss in losses.items():
                message = f"it was restated after the backup, and {loss}"
                for day in detail.get(key, ())[-MOST_CLOSE_ALERTS:]:
                    yield raised_ns, Alert("close_doubted", day, message)
            # Only the ledger had them, and a correction that no close rested on yet leaves no other trace.
            since = time_text(detail["since_ns"], 0)
            message = f"it was restored: repeat every push of closes, fixings or rates made since {since}"
            yield raised_ns, Alert("close_doubted", "ledger", message)

    def _fallbacks(self) -> list[_TimedAlert]:
        events = self._eod.ledger.events(["fallback"], newest=MOST_CLOSE_ALERTS)
        return [
            (stored.run.time_ns, Alert("fallback", stored.event.subject, stored.event.detail["summary"]))
            for stored in events
        ]

    def _barriers(self, now_ns: int) -> Iterator[Alert]:
        """A hit is for good, so a person should see that the price was real."""
        for hit in self._eod.barriers.standing():
            if now_ns - hit.time_ns < DAY:
                undo = command(
                    "withdraw", self._eod.book.path, hit.symbol, "--date", hit.day, "--reason", "TEXT"
                )
                what = f"its underlying was at {short_text(hit.value)} at {time_text(hit.time_ns, 0)}"
                yield Alert(
                    "barrier_hit", hit.symbol, f"{what}: if that was wrong, put it right and run {undo}"
                )

    def _overruled_rates(self, now_ns: int) -> Iterator[Alert]:
        """The sender was told that it was accepted."""
        pushed, stated = self._eod.pushed_interest, self._eod.book_as_read.interest_rates
        for (name, day), time_ns in pushed.times_ns.items():
            percent = pushed.rates[name][day]
            if now_ns - time_ns < DAY and (own := stated.get(name, {}).get(day, percent)) != percent:
                message = f"{short_text(percent)}% was pushed for {day}, but the book has {short_text(own)}%"
                yield Alert(
                    "rate_overruled", name, f"{message}, which counts: if it is wrong, correct it there"
                )

    def _calendars(self, now_ns: int) -> list[Alert]:
        endings = self._eod.book.calendars.ending_soon(utc_day(now_ns))
        return [Alert("calendar_ending", "calendars", message) for message in endings]


def family_alerts(eod: EodState, now_ns: int) -> list[Alert]:
    book, today = eod.book, utc_day(now_ns)
    alerts = list(_disruptions(eod, now_ns))
    with_settings = (name for name, family in book.families.items() if family.settings)
    for name in sorted({*book.rules, *book.dependencies.member_indices, *with_settings}):
        if (family := book.families[name]).indices_on(today):
            # A later composition makes good one that was missed.
            since = max(
                (day for day in book.compositions.get(name, ()) if day <= today), default=family.start_date
            )
            alerts += lacks(book, family, since, today)
    return alerts


def lacks(book: Book, family: Family, since: date, today: date) -> Iterator[Alert]:
    """Reviews count from `since` until the schedule's `warn_days` after today."""
    yield from _ending_members(book, family, today)
    yield from _actions_of_underlyings(book, family, today)
    yield from _coming_rates(book, family, today)
    if not (schedule := schedule_of(book, family, today)):
        return
    given = book.compositions.get(family.id, {})
    reviews = running_reviews(book, family, since, today + ONE_DAY * schedule.warn_days)
    reviews = [review for review in reviews if review.rebalance_date not in given]
    weighted = {
        one: then.weights for one in reviews if (then := schedule_of(book, family, one.rebalance_date))
    }
    due = [review.rebalance_date for review in reviews if review.selects or not weighted[review]]
    if coming := [day for day in due if day >= today]:
        message = (
            f"a composition is due after the close of {some(coming, _MOST_NAMED)}, and the book has none"
        )
        yield Alert("composition_missing", family.id, f"{message}: add it to compositions")
    if missed := [day for day in due if day < today]:
        message = (
            f"the book has no composition for {some(missed, _MOST_NAMED)}, so the members stay as they were"
        )
        yield Alert("composition_missing", family.id, message)
    reset = next((review for review in reviews if review.rebalance_date >= today), None)
    if (
        reset
        and weighted[reset] == "float_cap"
        and (bare := _without_float(book, family, reset.selection_date))
    ):
        message = f"the reset of {reset.rebalance_date} needs float shares as of {reset.selection_date}"
        yield Alert("floats_missing", family.id, f"{message}: add {some(bare, _MOST_NAMED)} to floats")


def idle_moves(book: Book, family: Family) -> Iterator[str]:
    """Entries of `schedule.moved` that move nothing."""
    moves = {old: new for one, _, _ in schedules_between(book, family) for old, new in one.moved.items()}
    for old, new in moves.items():
        day = book.calendars[family.calendar].on_or_after(new)
        if not reviews_between(book, family, day, day):
            yield f"schedule.moved names {old}, which is not one of its rebalance dates"


def _without_float(book: Book, family: Family, day: date) -> list[str]:
    composition = latest_composition(book, family, max(day, family.start_date))
    bare = (
        {name for name in composition.members if not float_dated(book, name, day)} if composition else set()
    )
    for action in book.actions_between(date.min, day) if bare else ():
        if action.type in REMOVALS or action.type is ActionType.INSOLVENCY:
            bare.discard(action.instrument)
    return sorted(bare)


def _ending_members(book: Book, family: Family, today: date) -> Iterator[Alert]:
    """An index that ends stays in its holders, at its last close, until a composition takes it out."""
    for name in sorted(book.dependencies.member_indices.get(family.id, ())):
        [end] = [index.end_date for index in book.families[book.owners[name]].indices if index.id == name]
        if end is None or end > today + _ENDING_AHEAD:
            continue
        day = max(end + ONE_DAY, today)
        if family.indices_on(day) and name in _named_members(book, family, day):
            message = f"its member {name} ends on {end}, and counts at its last close until it is taken out"
            yield Alert("member_ending", family.id, message)


def _actions_of_underlyings(book: Book, family: Family, today: date) -> Iterator[Alert]:
    follows = family_kind(family).follows
    if not any(follows(terms) in book.instruments for terms in family.editions()):
        return
    for action in book.actions_between(today, today + _ENDING_AHEAD):
        if action.instrument == follows(family.on(action.ex_date)):
            advice = f"make a family of {action.instrument}, and name its index in a [[change]]"
            yield Alert(
                "member_ending", family.id, f"it cannot follow its underlying through the {action}: {advice}"
            )


def _coming_rates(book: Book, family: Family, today: date) -> Iterator[Alert]:
    for change in family.changes:
        for name in family_kind(family).named_rates(change.terms) if change.since > today else ():
            if name not in book.interest:
                lack = f"interest_rates has no {name!r}{did_you_mean(name, book.interest)}"
                yield Alert("rate_missing", family.id, f"from {change.since} it needs a rate, but {lack}")


def _named_members(book: Book, family: Family, day: date) -> Sequence[str]:
    """By the latest composition or fixed weights that are in force on a day."""
    schedule, composition = schedule_of(book, family, day), latest_composition(book, family, day - ONE_DAY)
    dated: dict[date, Sequence[str]] = {
        one.since: tuple(one.weights) for one in (schedule.fixed if schedule else ()) if one.since <= day
    }
    if composition:
        dated[composition.day] = composition.members
    return dated[max(dated)] if dated else family_kind(family).named_members(family.on(day))


def _disruptions(eod: EodState, now_ns: int) -> Iterator[Alert]:
    book = eod.book
    for name, since_ns in eod.suspensions.at(now_ns).items():
        family = book.families.get(book.owners.get(name, ""))
        if not family or all(index.id != name for index in family.indices_on(utc_day(now_ns))):
            continue
        since = time_text(since_ns, 0)
        resume = command("resume", name, "--reason", "TEXT")
        yield Alert("index_suspended", name, f"suspended since {since}: {resume} ends that")
        if _needs_committee(book, family, since_ns, now_ns):
            message = f"the disruption that began at {since} has reached {COMMITTEE_DAYS} calculation days"
            yield Alert("committee_needed", name, f"{message}: the index committee must decide what to do")


def _needs_committee(book: Book, family: Family, since_ns: int, now_ns: int) -> bool:
    """The first day is the first whose hours had not ended; the last counts from its open."""
    calendar = book.calendars[family.calendar]
    first = calendar.on_or_after(utc_day(since_ns) - ONE_DAY)
    while book.grid(family, first).close_ns < since_ns:
        first = calendar.after(first)
    return book.grid(family, calendar.shifted(first, COMMITTEE_DAYS - 1)).open_ns <= now_ns
