"""Reviews through id changes, a family's own actions, insolvencies and changes of rules."""

from datetime import date, timedelta
from itertools import product
from random import Random

import pytest

from indexbeat.book.reader import read_book
from indexbeat.review.data import retired
from tests.review.reviewing import DAY, FAMILY, column, failure, numbers, rows_of, run, table, weights
from tests.support.books import append, closed, history, write_book
from tests.support.commands import indexbeat

ACTIONS = "ex_date,instrument,type,ratio,price,other,family\n"
SELECTION, REBALANCE = "2026-03-24", "2026-03-31"
SCHEDULE = '[schedule]\nreconstitution = "last business day of every month"\nselection = "7 days before"\n'
DAYS = [str(day) for ago in range(33) if (day := date(2026, 3, 2) + timedelta(ago)).weekday() < 5]


def small_book(folder, steps, *, keys="", more="", actions="", **tables):
    """A and B are held from the start, and C could be."""
    defaults = {
        "instruments": table("id,currency,exchange", [(name, "USD", "weekdays") for name in [*"ABC", "NEW"]]),
        "closes": table("date,A,B,C", [(day, 10, 10, 10) for day in DAYS]),
        "compositions": f"family,date,instrument,weight\nown,{DAY},A,50\nown,{DAY},B,50",
        "universe": table("date,instrument", [(DAY, name) for name in "ABC"]),
        "actions": ACTIONS + actions,
    }
    family = f"{keys}\n{FAMILY}\n{SCHEDULE}\n[review]\nsteps = [{steps}]\n{more}"
    return write_book(folder, {"own": family}, **(defaults | tables))


def reviewed(book):
    return weights(book, "--date", SELECTION)


MEASURES = """
    { compute = { floated = "float_shares * price", cap = "shares * price", bank = "sector == 'Bank'" } },
    { compute = { sold = "sales * accounts_rate", growth = "sold / past(sales * accounts_rate, 1)" } },
    { volatility = { min_observations = 5 } },
    { volatility = { into = "excess", min_observations = 5, excess = true } },
    { top = { highest = "cap", count = 2, buffer = 3 } },
    { weight = "floated" }"""
COLUMNS = ("floated", "cap", "sold", "growth", "bank", "volatility", "excess", "held_weight")


def relisted_book(folder, ex_date=None, filed_as="A", currency="USD"):
    """A is the smallest, and stays by its buffer. It splits, and on `ex_date` becomes four NEW for each."""
    random, rate = Random(1), {"USD": 1, "EUR": 2}[currency]
    shares, money = (4, 1 / rate) if filed_as == "NEW" else (1, 1)
    closes, actions = [], ["2026-03-05,A,split,2,,,"]
    for day in DAYS:
        own, *others = (round(random.uniform(9, 11), 2) for _ in range(3))
        own /= 2 if day >= "2026-03-05" else 1
        closes.append((day, *(("", own / 4 / rate) if ex_date and day >= ex_date else (own, "")), *others))
    return small_book(
        folder,
        MEASURES,
        actions="\n".join([*actions, *[f"{ex_date},A,id_change,4,,NEW,"] * bool(ex_date)]),
        instruments="id,currency,exchange,sector\nA,USD,weekdays,Bank\nB,USD,weekdays,Oil\nC,USD,weekdays,Oil\n"
        f"NEW,{currency},weekdays,",
        closes=table("date,A,NEW,B,C", closes),
        fixings="date,pair,rate\n2026-02-02,EUR/USD,2",
        cash_rates="date,currency,rate\n2026-02-02,USD,5%\n2026-02-02,EUR,5%",
        universe=f"date,instrument,shares\n{DAY},{filed_as},{100 * shares}\n{DAY},B,300\n{DAY},C,200",
        floats=f"date,instrument,float_shares\n{DAY},{filed_as},{50 * shares}\n{DAY},B,70\n{DAY},C,90",
        accounts=f"date,instrument,year,sales\n2025-03-01,A,2024,40\n{DAY},{filed_as},2025,{60 * money}",
        returns=f"date,{filed_as}\n2026-02-25,3%\n2026-02-26,-2%\n{DAY},1%",
    )


@pytest.fixture(scope="module")
def unchanged(tmp_path_factory):
    book = relisted_book(tmp_path_factory.mktemp("unchanged"))
    return reviewed(book), {name: numbers(book, name)["A"] for name in COLUMNS}


@pytest.mark.parametrize(
    ("ex_date", "filed_as", "currency"),
    [
        *product(["2026-03-12", SELECTION, "2026-03-26", REBALANCE, "2026-04-02"], ["A", "NEW"], ["EUR"]),
        ("2026-03-12", "A", "USD"),
    ],
)
def test_an_id_change_alters_nothing_but_the_id(tmp_path, unchanged, ex_date, filed_as, currency):
    book, (expected, columns) = relisted_book(tmp_path, ex_date, filed_as, currency), unchanged
    selected_as, held_as = ("NEW" if ex_date <= day else "A" for day in (SELECTION, REBALANCE))
    assert reviewed(book) == pytest.approx({held_as: expected["A"], "B": expected["B"]})
    assert {name: numbers(book, name)[selected_as] for name in COLUMNS} == pytest.approx(columns)
    assert column(book, "status") == {selected_as: "kept", "B": "kept", "C": "out"}


def test_rows_dated_after_the_change_under_the_old_id_count_in_old_shares(tmp_path):
    book = relisted_book(tmp_path, "2026-03-12")
    append(book / "floats.csv", "2026-03-16,A,25")
    append(book / "actions.csv", "2026-03-18,NEW,split,3,,,")
    reviewed(book)
    [price] = [
        float(row["NEW"]) for row in rows_of((book / "closes.csv").read_text()) if row["date"] == SELECTION
    ]
    assert numbers(book, "floated")["NEW"] == pytest.approx(25 * 4 * 3 * price)


def test_the_released_float_shares_finds_a_count_under_a_former_id(tmp_path):
    floats = f"date,instrument,float_shares\n{DAY},A,25\n{DAY},B,7"
    actions = "2026-03-12,A,id_change,4,,NEW,\n2026-03-18,NEW,split,3,,,"
    book = read_book(small_book(tmp_path, "{ weight = 1 }", actions=actions, floats=floats))
    found = retired.float_shares(book, ["NEW", "B", "C"], date.fromisoformat(SELECTION))
    assert list(found) == pytest.approx([25 * 4 * 3, 7, float("nan")], nan_ok=True)


def test_cash_is_that_of_each_days_listing(tmp_path):
    closes = [(day, *((10, "") if day < "2026-03-23" else ("", 5)), 10, 10) for day in DAYS]
    book = small_book(
        tmp_path,
        '{ momentum = { size = 1, skip = 0, min_observations = 2, excess = true } }, { weight = "equal" }',
        actions="2026-03-23,A,id_change,,,NEW,",
        instruments="id,currency,exchange\nA,USD,weekdays\nB,USD,weekdays\nC,USD,weekdays\nNEW,EUR,weekdays",
        closes=table("date,A,NEW,B,C", closes),
        fixings=f"date,pair,rate\n{DAY},EUR/USD,2",
        cash_rates=f"date,currency,rate\n{DAY},USD,0\n{DAY},EUR,36%",
    )
    reviewed(book)
    assert numbers(book, "momentum")["NEW"] == pytest.approx(0.997 * 0.999 - 1)


def test_a_review_that_was_filed_before_the_change_was_known_is_still_in_the_book(tmp_path):
    run(book := small_book(tmp_path, '{ weight = "equal" }'), "--date", SELECTION)
    append(book / "actions.csv", "2026-03-26,A,id_change,,,NEW,")
    assert "Already in the book" in run(book, "--date", SELECTION).out


@pytest.mark.parametrize("name", ["A", "NEW"])
@pytest.mark.parametrize("ex_date", ["2026-03-12", "2026-03-26"])
def test_rules_may_name_a_company_by_either_id(tmp_path, name, ex_date):
    def found(steps):
        return reviewed(small_book(tmp_path, steps, actions=f"{ex_date},A,id_change,,,NEW,"))

    assert found(f"{{ fixed = {{ {name} = 0.75, C = 0.25 }} }}") == {"NEW": 0.75, "C": 0.25}
    assert found(f'{{ sleeves = [{{ name = "S", weight = 1, instrument = "{name}" }}] }}') == {"NEW": 1}
    assert found(f"""{{ drop = "instrument in ['{name}', 'B']" }}, {{ weight = 1 }}""") == {"C": 1}
    assert found(f"""{{ keep = "'{name.lower()}' == instrument" }}, {{ weight = 1 }}""") == {"NEW": 1}
    kinds = f'{{ classify = {{ by = "instrument", into = "kind", groups.Own = ["{name}"] }} }}'
    assert found(f'{kinds}, {{ keep = "known(kind)" }}, {{ weight = 1 }}') == {"NEW": 1}


def test_a_share_class_that_trades_already_is_its_own_until_the_change_and_then_goes_first(tmp_path):
    universe = f"date,instrument,cap\n{DAY},A,1\n{DAY},B,1\n{DAY},C,2"
    book = small_book(
        tmp_path, '{ weight = "cap" }', actions="2026-03-26,A,id_change,,,C,", universe=universe
    )
    assert reviewed(book) == {"C": 0.75, "B": 0.25}
    book = small_book(
        tmp_path, '{ weight = "cap" }', actions="2026-03-12,A,id_change,,,C,", universe=universe
    )
    assert reviewed(book) == pytest.approx({"C": 2 / 3, "B": 1 / 3})
    assert "rows of A give way" in run(book, "--date", SELECTION).err


def test_an_id_that_another_company_takes_over_means_each_in_its_time(tmp_path):
    book = small_book(
        tmp_path,
        '{ compute.sold = "sales" }, { weight = "cap" }',
        actions="2026-03-10,A,id_change,,,NEW,\n2026-03-17,C,id_change,,,A,",
        universe=f"date,instrument,cap\n{DAY},A,1\n{DAY},B,2\n{DAY},C,5",
        accounts=f"date,instrument,year,sales\n{DAY},A,2025,7\n2026-03-18,A,2025,9",
    )
    assert reviewed(book) == {"NEW": 1 / 8, "B": 2 / 8, "A": 5 / 8}
    assert numbers(book, "sold") == {"NEW": 7, "B": None, "A": 9}


TRANCHES = '{ sleeves = [{ name = "S", weight = 1, tranches.months = [2, 3], steps = [{ weight = 1 }] }] }'


@pytest.mark.parametrize(
    ("action", "closes", "drifting", "growth"),
    [
        ("2026-03-12,A,id_change,4,,NEW,", ",10", "NEW", 8),
        ("2026-03-12,A,spin_off,2,,NEW,", "4,3", "A", 2),  # with no stated price
    ],
)
def test_a_stored_tranche_keeps_its_value_through_an_action(tmp_path, action, closes, drifting, growth):
    """A has grown since the launch, when one tranche of two goes back to equal weights."""
    book = small_book(
        tmp_path,
        TRANCHES,
        actions=action,
        compositions=None,
        universe=f"date,instrument\n{DAY},A\n{DAY},B",
        closes=f"date,A,NEW,B\n{DAY},5,,10\n2026-03-11,10,,10\n2026-03-12,{closes},10\n{SELECTION},{closes},10",
    )
    run(book, "--date", DAY)
    share = (growth / (growth + 1) + 1 / 2) / 2
    assert reviewed(book) == pytest.approx({drifting: share, "B": 1 - share})


def test_a_familys_own_removal_counts_in_its_review_alone(tmp_path):
    book = small_book(tmp_path, '{ weight = "equal" }', actions="2026-03-10,A,delisting,,,,own")
    (book / "indices/other.toml").write_text((book / "indices/own.toml").read_text().replace("OWN", "OTHER"))
    append(book / "compositions.csv", f"other,{DAY},A,100")
    assert reviewed(book) == {"B": 0.5, "C": 0.5}
    assert numbers(book, "held_weight") == {"A": 0, "B": 1, "C": 0}
    assert weights(book, "--date", SELECTION, family="other").keys() == {"A", "B", "C"}


@pytest.mark.parametrize(
    ("keys", "actions", "quiet_from", "chosen"),
    [
        ("", "A,insolvency,,,,", None, False),  # still held
        ("", "A,insolvency,,,,", "2026-03-11", False),  # at zero
        ('insolvency = "remove"', "A,insolvency,,,,", None, True),
        ('insolvency = "remove"', "A,insolvency,,,,", SELECTION, False),
        ('insolvency = "remove"\nremovals = "hold"', "A,insolvency,,,,", None, False),
        ('insolvency = "remove"', "A,insolvency,,,,\n2026-03-12,A,delisting,,,,", None, False),
        ('insolvency = "remove"', "A,insolvency,,,,\n2026-03-12,A,delisting,,,,own", None, False),
    ],
)
def test_an_insolvent_company_is_chosen_only_if_it_has_left_and_trades(
    tmp_path, keys, actions, quiet_from, chosen
):
    closes = table("date,A,B,C", [(day, "" if day >= (quiet_from or "9") else 10, 10, 10) for day in DAYS])
    book = small_book(
        tmp_path, '{ weight = "equal" }', keys=keys, actions=f"2026-03-10,{actions}", closes=closes
    )
    assert ("once insolvent" in run(book, "--date", SELECTION).err) is chosen
    assert ("A" in closed(book)[-1].opening.members()) is chosen


@pytest.mark.parametrize("keys", ["", 'insolvency = "remove"\nremovals = "hold"'])
def test_reviews_in_one_run_see_each_others_members_as_reviews_run_apart_do(tmp_path, keys):
    """A leaves in March, comes back in April at its own price, and is a member in May."""
    later = [(day, 20, 10, 10) for day in ("2026-04-23", "2026-04-30", "2026-05-22", "2026-05-29")]
    closes = table("date,A,B,C", [*((day, 10, 10, 10) for day in DAYS), *later])
    book = small_book(
        tmp_path, '{ weight = "price" }', keys=keys, actions="2026-03-10,A,insolvency,,,,", closes=closes
    )
    together = run(book, "--from", SELECTION).out
    assert [line.split(": ")[2].split(", turnover")[0] for line in together.splitlines()[::2]] == [
        "2 members, 1 added, 1 deleted",
        "3 members, 1 added, 0 deleted",
        "3 members, 0 added, 0 deleted",
    ]
    assert weights(book, "--date", "2026-04-23") == {"A": 0.5, "B": 0.25, "C": 0.25}
    assert run(book, "--from", SELECTION).out.splitlines()[::2] == together.splitlines()[::2]


def test_an_untraded_spin_off_keeps_its_price_and_can_be_chosen(tmp_path):
    book = small_book(
        tmp_path,
        '{ weight = "price" }',
        actions="2026-03-10,A,spin_off,1,4,NEW,",
        closes=table("date,A,B", [(day, 10 if day < "2026-03-10" else 6, 10) for day in DAYS]),
        universe=table("date,instrument", [(DAY, name) for name in ("A", "B", "NEW")]),
    )
    assert reviewed(book) == numbers(book, "held_weight") == {"A": 0.3, "B": 0.5, "NEW": 0.2}
    assert not run(book, "--date", SELECTION).err
    assert set(history(book).values()) == {"100.00"}


def test_a_spin_off_that_the_review_writes_off_weighs_the_same_when_it_is_run_again(tmp_path):
    closes = table("date,A,B,C", [(day, 10 if day < "2026-03-10" else 6, 10, 10) for day in DAYS])
    book = small_book(
        tmp_path, '{ weight = "equal" }', actions="2026-03-10,A,spin_off,1,,NEW,", closes=closes
    )
    flags = ("--date", SELECTION, "--effective", SELECTION)
    run(book, *flags)
    weights(book, *flags)
    assert numbers(book, "held_weight")["NEW"] == 0.2


WEIGHTS = "family,date,instrument,weight\n" + "\n".join(
    f"own,{day},{name},{weight}"
    for day, given in ((DAY, (50, 30, 20)), ("2026-03-06", (10, 10, 80)), ("2026-03-17", (60, 20, 20)))
    for name, weight in zip("ABC", given, strict=True)
)
COUNTS = f"""family,date,instrument,shares,divisor
own,{DAY},A,5,\nown,{DAY},B,5,\nown,2026-03-17,A,3,7\nown,2026-03-17,B,1,7\nown,2026-03-17,C,2,7"""


@pytest.mark.parametrize(
    ("keys", "more", "actions", "compositions"),
    [
        *((f"rebalance_days = {days}", "", "", WEIGHTS) for days in (3, 6, 7, 12)),
        ("", "[[change]]\nfrom = 2026-03-16\nrebalance_days = 9", "", WEIGHTS),
        ("rebalance_days = 9", "", "", COUNTS),
        ('removals = "hold"', "", "2026-03-10,A,delisting,,,,", WEIGHTS),  # a start would keep it
        ("", "", "2026-03-10,A,insolvency,,,,", COUNTS),
        ('removals = "hold"', "", "2026-02-27,A,delisting,,,,", COUNTS.split("\nown,2026-03-17")[0]),
        ("", "", "2026-03-19,B,spin_off,1,2,NEW,\n2026-03-19,B,spin_off,1,2,,own", WEIGHTS),
        ("", '[[change]]\nfrom = 2026-03-18\nrights = "reinvest"', "2026-03-19,B,rights,1,2,,", WEIGHTS),
        (
            "",
            '[[change]]\nfrom = 2026-03-09\nschedule = { rebalance = "every 17 days", weights = "equal" }',
            "",
            WEIGHTS,
        ),
    ],
    ids=range(12),
)
def test_the_present_members_weigh_what_they_do_in_history(tmp_path, keys, more, actions, compositions):
    random = Random(2)
    closes = [(day, *(round(random.uniform(5, 15), 2) for _ in "ABC")) for day in ["2026-02-26", *DAYS]]
    book = small_book(
        tmp_path, '{ weight = "equal" }', keys=keys, more=more, actions=actions, compositions=compositions,
        closes=table("date,A,B,C", closes),
    )  # fmt: skip
    rules = (path := book / "indices/own.toml").read_text()
    path.write_text(
        rules.replace("start_level = 100\n", "").replace('"price" }', '"price", start_level = 7 }')
    )
    [day] = [day for day in closed(book) if str(day.opening.day) == SELECTION]
    values = {name: x * day.marks.prices[name] for name, x in day.opening.baskets["OWN"].holdings().items()}
    reviewed(book)
    found = {name: weight for name, weight in numbers(book, "held_weight").items() if weight}
    assert found == pytest.approx(
        {name: float(value / sum(values.values())) for name, value in values.items()}
    )


@pytest.mark.parametrize(("since", "members"), [("2026-03-26", "C"), (REBALANCE, "C"), ("2026-04-01", "ABC")])
def test_changed_rules_hold_for_the_reviews_that_rebalance_from_their_date(tmp_path, since, members):
    more = f"[[change]]\nfrom = {since}\nreview.steps = [{{ fixed = {{ C = 1 }} }}]"
    assert "".join(reviewed(small_book(tmp_path, '{ weight = "equal" }', more=more))) == members


def test_a_change_can_bring_in_a_schedule_and_rules(tmp_path):
    book = small_book(tmp_path, "", universe=f"date,instrument\n{DAY},A\n2026-03-10,B\n2026-03-23,C")
    (book / "indices/own.toml").write_text(
        f"""{FAMILY}
        [[change]]
        from = 2026-03-09
        review.steps = [{{ weight = "equal" }}]
        [[change]]
        from = 2026-03-16
        schedule.reconstitution = "last business day of March"
        schedule.selection = "7 days before"
        schedule.fixing = "7 days before"
        """
    )
    rows = rows_of(run(book, "--from", "2026-03-03", "--dry-run").out)
    assert [(row["date"], row["instrument"], row["fixing_date"]) for row in rows] == [
        ("2026-03-10", "B", ""),
        (REBALANCE, "C", SELECTION),
    ]
    assert weights(book) == {"C": 1}
    assert "is no selection day" in failure(book, "--date", "2026-03-23")
    assert "only for rebalances from 2026-03-09" in failure(book, "--date", "2026-03-04")


def test_a_change_of_the_schedules_fixed_weights_reaches_the_review(tmp_path):
    fixed = f'schedule = {{ weights = "fixed", fixed = [{{ from = {DAY}, weights = {{ C = 1 }} }}] }}'
    book = small_book(tmp_path, '{ fixed = "schedule" }', more=f"[[change]]\nfrom = 2026-03-26\n{fixed}")
    assert reviewed(book) == {"C": 1}


def test_check_reads_each_dated_set_of_rules(tmp_path):
    changes = """
        [[change]]
        from = 2026-04-01
        review.steps = [{ weight = "cap" }]
        [[change]]
        from = 2026-05-01
        review.steps = [{ fixed = { NOBODY = 1 } }]
        [[change]]
        from = 2026-06-01
        name = "Renamed"
    """
    result = indexbeat("check", small_book(tmp_path, '{ weight = "equal" }', more=changes))
    assert "own.toml, the change from 2026-04-01, review: no column 'cap'" in result.err
    assert "own.toml, the change from 2026-05-01, review: unknown member 'NOBODY'" in result.err
    assert (result.code, result.err.count("NOBODY")) == (1, 1)
