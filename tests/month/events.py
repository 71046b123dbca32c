"""What can happen. To add an event, write one function and give it its moments with `@event`.

It returns what it did, or None if it does not fit the day.
"""

from dataclasses import dataclass
from enum import IntEnum

from tests.month.desk import Mistake
from tests.month.market import ALWAYS_HELD, DAYS, PAIR, change_of_rules
from tests.support.closing import lose_redis


class Moment(IntEnum):
    DAWN = 0  # before any open
    MIDDAY = 1  # after the first trades
    BELL = 2  # after the last trades, before the closes are delivered
    CLOSING = 3  # they are delivered, and the close is a second away
    NIGHT = 4  # after the wait


DAWN, MIDDAY, BELL, CLOSING, NIGHT = Moment
STEPS_A_DAY = len(Moment)
ANY_TIME = (DAWN, MIDDAY, BELL, NIGHT)


@dataclass(frozen=True)
class Event:
    happen: object
    moments: tuple
    chance: float  # at each of its moments
    needs_service: bool


EVENTS = {}


def event(*moments, chance, needs_service=False):
    def register(function):
        EVENTS[function.__name__] = Event(function, moments, chance, needs_service)
        return function

    return register


# Wrong inputs


def _input_of(day, name):
    """One of a family's holiday is named by the later close that carries it, with its own day last."""
    return rf"^(close_held|close_doubted|fallback) .*({day}.*{name}|{name} [^;]*, on {day})"


def _wrong_close(month, factor):
    day, name = month.day, month.random.choice(ALWAYS_HELD)
    if not month.clean.rows("closes", date=day, instrument=name):
        return None
    return month.make(
        Mistake(
            f"{name}'s close of {day} times {factor}, {month.source}",
            _input_of(day, name),
            lambda draft: draft.scale("closes", "close", factor, date=day, instrument=name),
            spoils_from=day,
        )
    )


@event(BELL, chance=0.075)
async def hundredfold_close(month):
    return _wrong_close(month, 100)


@event(BELL, chance=0.075)
async def mistyped_close(month):
    # A slip within the guard's limit cannot be told from a price.
    return _wrong_close(month, month.random.choice([0.7, 1.4, 10]))


@event(BELL, chance=0.06)
async def inverted_fixing(month):
    day = month.day

    def invert(draft):
        for row in draft.rows("fixings", date=day):
            row["rate"] = round(1 / row["rate"], 4)

    what = f"the fixing of {day} inverted, {month.source}"
    return month.make(Mistake(what, _input_of(day, PAIR), invert, day))


@event(DAWN, chance=0.25)
async def wrong_id_change(month):
    day = month.day
    if not month.clean.rows("actions", ex_date=day, type="id_change"):
        return None
    return month.make(
        Mistake(
            f"the ratio of the id change of {day} times 10",
            r"^(price_|close_).*NEW",
            lambda draft: draft.scale("actions", "ratio", 10, type="id_change"),
            day,
        )
    )


@event(*ANY_TIME, chance=0.06)
async def mistyped_divisor(month):
    """Before its close, in the night after it, on the next day or later."""
    day, factor = month.clean.rows("compositions", family="fund")[-1]["date"], month.random.choice([0.1, 1.3])
    days_after = DAYS.index(month.day) - DAYS.index(day)
    if days_after < -1 or month.random.random() * days_after > 1:
        return None
    return month.make(
        Mistake(
            f"the divisor of {day} times {factor}",
            rf"fund(-renamed)?'s divisor|composition of {day} fund",
            lambda draft: draft.scale("compositions", "divisor", factor, family="fund", date=day),
        )
    )


# Late inputs


def _late(month, table, named_by):
    day, steps = month.day, month.random.choice([2, 3, 4, 8])
    what, named_by = (
        f"the {table} of {day} {steps} steps late",
        rf"^(fallback|close_held) .*{day}.*{named_by}",
    )
    return month.make(
        Mistake(what, named_by, lambda draft: draft.drop(table, date=day), day, month.step + steps)
    )


@event(BELL, chance=0.075)
async def late_closes(month):
    return _late(month, "closes", "|".join(ALWAYS_HELD).join("()"))


@event(BELL, chance=0.03)
async def late_fixing(month):
    return _late(month, "fixings", PAIR)


def _late_action(month, steps, is_unseen=False, **where):
    """If nothing could show that it is missing, closes may be wrong until it comes."""
    day = month.day
    actions = month.clean.rows("actions", ex_date=day, **where)
    for action in month.random.sample(actions, len(actions)):
        return month.make(
            Mistake(
                f"{action['instrument']}'s {action['type']} of {day} {steps} steps late",
                rf"^(price_|close_|fallback).*{action['instrument']}|actions of {day}",
                lambda draft, action=action: draft.drop("actions", **action),
                day,
                month.step + steps,
                was_named=is_unseen,
            )
        )
    return None


@event(DAWN, chance=0.2)
async def action_on_its_ex_date(month):
    return _late_action(month, month.random.choice([MIDDAY, BELL]).value)


@event(DAWN, chance=0.25)
async def split_days_late(month):
    # Nothing shows that an ordinary dividend is missing, so no alert could name it.
    return _late_action(month, month.random.randint(1, 3) * STEPS_A_DAY + 1, type="split")


@event(DAWN, chance=0.25)
async def id_change_days_late(month):
    return _late_action(month, month.random.randint(1, 3) * STEPS_A_DAY + 1, type="id_change")


@event(DAWN, chance=0.2)
async def removal_days_late(month):
    return _late_action(month, month.random.randint(1, 2) * STEPS_A_DAY + 1, True, instrument="EEE")


@event(DAWN, chance=0.2)
async def familys_spin_off_days_late(month):
    return _late_action(month, month.random.randint(1, 2) * STEPS_A_DAY + 1, True, type="spin_off", other="")


@event(BELL, chance=0.25)
async def late_composition(month):
    day, steps = month.day, month.random.choice([2, 3, 4, 9])
    if not (rows := month.clean.rows("compositions", date=day)):
        return None
    family = month.random.choice(rows)["family"]
    return month.make(
        Mistake(
            f"{family}'s composition of {day} {steps} steps late",
            rf"composition of {day} {family}",
            lambda draft: draft.drop("compositions", date=day, family=family),
            # Nothing can show that it is missing, but only the next day's close needs it.
            DAYS[DAYS.index(day) + 1],
            month.step + steps,
            was_named=steps > STEPS_A_DAY,
        )
    )


def _rewrite(family, old, new):
    def change(draft):
        draft.families[family] = draft.families[family].replace(old, new)

    return change


@event(DAWN, chance=0.3)
async def late_change_of_rules(month):
    (family, day, text), steps = change_of_rules(month.clean), month.random.choice([1, 2, 6])
    if day != month.day:
        return None
    what, until = f"{family}'s change of {day} {steps} steps late", month.step + steps
    undo = _rewrite(family, text, "")
    return month.make(
        Mistake(what, f"{_terms_of(family)}|{_REOPENED}", undo, day, until, was_named=steps > CLOSING)
    )


@event(DAWN, chance=0.5)
async def storm_not_on_file(month):
    day = month.day
    if not month.clean.rows("sessions", date=day):
        return None
    what, until = f"the storm of {day} not on file", month.step + month.random.choice([1, 2, 4, 5])
    return month.make(
        Mistake(
            what,
            rf"^(fallback|close_held|no_prices) .*{day}",
            lambda draft: draft.drop("sessions", date=day),
            day,
            until,
        )
    )


# Edits of the book. Each is undone when an alert names it.


# After a restore, the days that an edit concerns may be open again, and differ from what went out.
_REOPENED = r"^close_held .* was published as"


def _edit(month, what, named_by, change, believable_from=None):
    """A believable edit may instead be restated as the alert advises, and undone only days later."""
    mistake = Mistake(what, f"{named_by}|{_REOPENED}", change)
    if believable_from and month.random.random() < 0.3:
        mistake.what += ", believed"
        mistake.spoils_from = believable_from
        mistake.lasts_until = month.step + month.random.randint(1, 3 * STEPS_A_DAY)
    return month.make(mistake)


def _terms_of(family):
    return rf"terms of {family}|^book_differs {family}"


def _closed_row(month, table, column, **where):
    closed = month.witness.closed_days()
    rows = [row for row in month.clean.rows(table, **where) if row[column] in closed]
    return rows and month.random.choice(rows)


@event(*ANY_TIME, chance=0.018)
async def edit_past_close(month):
    name, factor = month.random.choice(ALWAYS_HELD), month.random.choice([1.03, 100])
    if not (row := _closed_row(month, "closes", "date", instrument=name)):
        return None
    if (day := row["date"]) in month.desk.pushed_days:
        return None
    return _edit(
        month,
        f"{name}'s close of {day} edited, times {factor}",
        rf"closes or fixings of {day}",
        lambda draft: draft.scale("closes", "close", factor, date=day, instrument=name),
        day if factor < 2 else None,
    )


@event(*ANY_TIME, chance=0.015)
async def remove_past_action(month):
    if not (row := _closed_row(month, "actions", "ex_date")):
        return None
    day = row["ex_date"]
    # One that came late and is not restated yet was never published, so nothing could miss it.
    if any(one.is_named_in(f"actions of {day}") for one in month.desk.mistakes):
        return None
    return _edit(
        month,
        f"{row['instrument']}'s {row['type']} of {day} removed",
        rf"actions of {day}",
        lambda draft: draft.drop("actions", **row),
        day if row["type"] == "dividend" or row["family"] else None,
    )


@event(*ANY_TIME, chance=0.009)
async def add_past_split(month):
    if not (row := _closed_row(month, "closes", "date", instrument="CCC")):
        return None
    if (day := row["date"]) == DAYS[0] or month.clean.rows("actions", ex_date=day):
        return None
    what = f"a split of CCC added on {day}"
    return _edit(
        month, what, rf"actions of {day}", lambda draft: draft.add("actions", day, "CCC", "split", "", 4)
    )


@event(*ANY_TIME, chance=0.012)
async def edit_past_composition(month):
    if not (row := _closed_row(month, "compositions", "date", instrument="AAA")):
        return None
    family, day = row["family"], row["date"]
    if day == month.witness.closed_days()[-1] != DAYS[0]:  # no close rests on it yet, so it is a new fact
        return None

    def shift(draft):
        for name, points in (("AAA", 10), ("CCC", -10)):
            draft.rows("compositions", family=family, date=day, instrument=name)[0]["weight"] += points

    return _edit(month, f"{family}'s weights of {day} edited", rf"composition of {day}", shift, day)


@event(*ANY_TIME, chance=0.015)
async def edit_family_terms(month):
    if DAYS[1] not in month.witness.closed_days():
        return None
    family, old, new = month.random.choice(
        [
            ("world", "formula", 'dividends = "payer"\nformula'),
            ("home", "formula", 'dividends = "basket"\nformula'),
            ("world", "level = 4", "level = 1"),
            ("home", "start_level = 1000", "start_level = 100"),
            ("world", '"GBP"', '"USD"'),
        ]
    )

    # With that dividend gone, the edit would change no closed day, and so be no mistake.
    if "dividends" in new and any(one.is_named_in(f"actions of {DAYS[1]}") for one in month.desk.mistakes):
        return None
    what = f"{family}'s terms given {new!r}"
    return _edit(month, what, _terms_of(family), _rewrite(family, old, new), DAYS[0])


@event(*ANY_TIME, chance=0.015)
async def edit_past_change_of_rules(month):
    family, day, text = change_of_rules(month.clean)
    if day not in month.witness.closed_days():
        return None
    new = month.random.choice(["", text.replace(day, DAYS[2]), text.replace("level = 5", "level = 3")])
    what = f"{family}'s change of {day} made {new!r}"
    return _edit(month, what, _terms_of(family), _rewrite(family, text, new), DAYS[2])


@event(*ANY_TIME, chance=0.009)
async def add_past_removal_for_one_family(month):
    if not (row := _closed_row(month, "closes", "date", instrument="AAA")) or row["date"] == DAYS[0]:
        return None
    day, family = row["date"], month.random.choice(["home", "world"])

    def change(draft):
        draft.add("actions", day, "AAA", "delisting", "", "", row["close"] / 2, "", family)

    return _edit(month, f"AAA removed from {family} on {day}", rf"actions of {day}", change, day)


@event(DAWN, MIDDAY, NIGHT, chance=0.02)
async def plan_withdrawn(month):
    """It is for the next day, and is taken back by that day's noon, so no close may show it."""
    if month.day == DAYS[-1]:
        return None
    day, family = DAYS[DAYS.index(month.day) + 1], month.random.choice(["home", "world"])
    term = month.random.choice(['calendar = "always"', "rounding = { level = 1 }", None])

    def change(draft):
        if not term:
            draft.add("actions", day, "AAA", "delisting", "", "", "", "", family)
        elif f"from = {day}" not in draft.families[family]:
            draft.families[family] += f"[[change]]\nfrom = {day}\n{term}\n"

    until = month.step + STEPS_A_DAY - month.moment + month.random.choice([DAWN, MIDDAY])
    what = f"{term or 'the removal of AAA'} planned for {family} on {day}"
    return month.make(Mistake(what, "^a plan", change, lasts_until=until))


@event(*ANY_TIME, chance=0.009)
async def edit_currency(month):
    name, currency = month.random.choice([("LLL", "GBp"), ("LLL", "USD"), ("AAA", "GBP")])

    def change(draft):
        draft.rows("instruments", id=name)[0]["currency"] = currency

    return _edit(month, f"{name} put in {currency}", rf"currency or country of {name}", change)


@event(*ANY_TIME, chance=0.009)
async def shut_past_session(month):
    if not (row := _closed_row(month, "closes", "date", instrument="AAA")) or row["date"] == DAYS[0]:
        return None
    day = row["date"]
    return _edit(
        month, f"{day} marked shut", rf"session of {day}", lambda draft: draft.add("sessions", "XNYS", day)
    )


@event(*ANY_TIME, chance=0.018)
async def rename_family_file(month):
    family, names = month.random.choice(sorted(month.clean.families)), month.desk.new_names
    if names.pop(family, None):
        return f"{family}'s file given its old name"
    names[family] = f"{family}-renamed"
    return f"{family}'s file renamed"


@event(*ANY_TIME, chance=0.012)
async def remove_family_file(month):
    def remove(draft):
        del draft.families["fund"]
        draft.drop("compositions", family="fund")

    return _edit(month, "fund's file removed", r"^family_removed fund", remove)


@event(*ANY_TIME, chance=0.012)
async def break_a_file(month):
    def spoil(draft):
        draft.add("actions", DAYS[-1], "AAA", "splat", "", 2)

    # Later inputs in the book go unread, so the closes may suffer.
    return month.make(Mistake("actions.csv broken", r"^book_broken", spoil, month.day))


# Kills, outages and restores


@event(*Moment, chance=0.015, needs_service=True)
async def restart(month):
    await month.plant.stop()
    await month.plant.start()
    return "restarted"


@event(CLOSING, chance=0.06, needs_service=True)
async def kill_while_closing(month):
    await month.plant.kill_before_publishing(seconds=2)
    await month.plant.start()
    return "killed between a close and its publication"


@event(MIDDAY, chance=0.06, needs_service=True)
async def down_over_the_close(month):
    await month.plant.stop()
    month.down_until = month.step + month.random.choice([3, 4, 9])
    return month.make(_missed(month, f"down for {month.down_until - month.step} steps", month.day))


@event(*Moment, chance=0.012, needs_service=True)
async def empty_redis(month):
    await lose_redis(month.plant.service.context.store)
    await month.plant.pass_seconds(0)
    return month.make(_missed(month, "Redis emptied", month.day))


@event(MIDDAY, CLOSING, chance=0.03, needs_service=True)
async def ledger_away(month):
    await month.plant.lose_ledger(seconds=5)
    return "the ledger away for five seconds"


@event(*ANY_TIME, chance=0.06, needs_service=True)
async def back_up(month):
    month.plant.back_up()
    month.backed_up_on = month.day
    return "backed up"


@event(*ANY_TIME, chance=0.015, needs_service=True)
async def restore(month):
    if not month.backed_up_on:
        return None
    what = month.make(_missed(month, f"restored the backup of {month.backed_up_on}", DAYS[0]))
    await month.plant.stop()
    month.plant.restore()
    await month.plant.start()
    return what


def _missed(month, what, first_day):
    """There is nothing to undo, but the service may lack inputs until the alerts are followed."""
    return Mistake(what, r"^(fallback|close_held|close_doubted) ", spoils_from=first_day, is_mended=True)
