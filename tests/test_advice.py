"""Each command that the runbook or an alert advises, run in the trouble that it is advised for."""

import re
import shlex
from datetime import date

import pytest

from tests.support.books import append, strategy, write_book
from tests.support.closing import edit, index_table
from tests.support.operating import HOURLY, MONDAY_NIGHT, alerts, close_of, follow, past_the_close, run, trade
from tests.support.service import running
from tests.support.shared import ROOT
from tests.support.sources import KEYS, Event, Market, source_table, standing_in

ADVISED = sorted(
    set(re.findall(r"(?:`|^)indexbeat ([a-z][^`\n]*)", (ROOT / "docs/runbook.md").read_text(), re.M))
)
FAMILY = f"limits = {{ move = 0.03 }}\n{HOURLY}[[review.steps]]\nweight = 'equal'\n"


async def held_close(service, book):
    append(book / "closes.csv", "2026-03-03,300,50")
    await past_the_close(service, 3)
    return "close_held"


async def no_prices(service, book):
    await past_the_close(service, 3)
    return "no_prices"


async def late_split(service, book):
    await service.advance_to("2026-03-03T15:00:00Z")
    append(book / "actions.csv", "ex_date,instrument,type,ratio", "2026-03-03,A,split,2")
    return "basket_outdated"


async def edited_close(service, book):
    edit(book / "closes.csv", "100", "101")
    return "book_differs"


async def new_index(service, book):
    edit(book / "indices/two.toml", "[[review", f"{index_table('MORE', 'USD', 'gross')}[[review")
    return "book_differs"


async def suspended(service, book):
    await service.post("/v1/indices/TWO/suspend", {"reason": "a halt"})
    return "index_suspended"


async def held_price(service, book):
    await trade(service, 3, A=1.01)
    return "price_held"


async def held_level(service, book):
    await service.advance_to("2026-03-03T15:00:00Z")
    await service.trade(A=109)
    await service.advance_to("2026-03-03T16:00:00Z")


async def barrier_hit(service, book):
    terms = 'underlying = "TWO"\nexposure = 2\nbarrier = "2%"'
    (book / "indices/twice.toml").write_text(strategy("TWICE", terms))
    await service.advance_to("2026-03-03T15:00:00Z")
    await service.trade(A=95)
    await service.advance_to("2026-03-03T15:40:00Z")
    await service.trade(A=100)
    await service.advance_to("2026-03-03T15:50:00Z")
    return "barrier_hit"


async def no_trouble(service, book):
    pass


# By how the advice begins: the trouble, and the arguments where the runbook names the command alone.
TROUBLES = {
    "accept": (held_close, ""),
    "apply": (late_split, ""),
    "check": (no_trouble, ""),
    "close": (no_prices, ""),
    "release --index": (held_level, ""),
    "release": (held_price, "A --reason TEXT"),
    "restate": (edited_close, ""),
    "resume": (suspended, "TWO --reason TEXT"),
    "review": (no_trouble, "BOOK two --dry-run"),
    "suspend": (no_trouble, ""),
    "withdraw": (barrier_hit, ""),
}


@pytest.fixture
async def service(tmp_path, redis_url):
    write_book(tmp_path, {"two": FAMILY}, universe="date,instrument\n2026-03-02,A\n2026-03-02,B")
    async with running(tmp_path, redis_url, MONDAY_NIGHT) as service:
        yield service


@pytest.mark.parametrize("advice", [one for one in ADVISED if not one.startswith("sync")])
async def test_the_runbooks_command_works_and_ends_the_alert(service, tmp_path, advice):
    trouble, arguments = next(found for start, found in TROUBLES.items() if advice.startswith(start))
    kind = await trouble(service, tmp_path)
    assert not kind or await alerts(service, kind)
    day = "2026-03-02" if trouble is edited_close else "2026-03-03"
    given = {"BOOK": tmp_path, "mybook": tmp_path, "DATE": day, "EX3N": "TWO", "INDEX": "TWICE"}
    words = shlex.split(advice if " " in advice else f"{advice} {arguments}")
    result = await run(service, *(given.get(word, word) for word in words))
    assert result.code == 0, result.err
    await service.roles.intake.sync()
    assert await alerts(service, kind) == []


@pytest.mark.parametrize(
    "trouble", [held_close, no_prices, late_split, edited_close, new_index, suspended, barrier_hit]
)
async def test_the_alerts_own_command_ends_it(service, tmp_path, trouble):
    await follow(service, kind := await trouble(service, tmp_path))
    assert await alerts(service, kind) == []
    assert await close_of(service, 2)


@pytest.mark.parametrize("advice", [one for one in ADVISED if one.startswith("sync")])
async def test_the_runbooks_sync_works_and_a_decision_ends_the_alert(
    tmp_path, redis_url, monkeypatch, advice
):
    for name, value in KEYS.items():
        monkeypatch.setenv(name, value)
    with standing_in(Market(events=[Event(date(2026, 3, 20), "B", "special_dividend", "20")])) as vendor:
        write_book(tmp_path, {"two": HOURLY}, source_table("alpaca", vendor))
        async with running(tmp_path, redis_url, MONDAY_NIGHT) as service:
            [message] = await alerts(service, "action_waiting")
            given = {"BOOK": tmp_path, "ID": re.search(r"--accept (\w+)", message)[1]}
            words = [str(given.get(word, word)) for word in advice.split()]
            result = await run(service, *words)
            assert result.code == 0, result.err
            is_decision = "ID" in advice
            assert not is_decision or f"`indexbeat {shlex.join(words)}`" in message
            assert await alerts(service, "action_waiting") == ([] if is_decision else [message])
