"""A feed key moves its own indices, and no others by any way in."""

import pytest

from indexbeat.store.ledger.records import ACCEPTED
from tests.support.books import FAMILY, write_book
from tests.support.service import running
from tests.support.streams import bearer, make_key

NOW, TODAY = "2026-03-04T16:30:01Z", "2026-03-04"
PRICES = {
    "OWN": 10,
    "THEIRS": 20,
    "SHARED": 30,
    "JOINS": 40,
    "LEFT": 50,
    "IDLE": 60,
    "CHILD": 70,
    "INNER": 80,
}


def family(index, currency="USD", more=""):
    text = FAMILY.replace("TWO", index).replace("USD", currency).replace("divisor = 10", "level = 100")
    return text + more


@pytest.fixture
async def service(tmp_path, redis_url):
    members = {
        "mine,2026-03-02": "OWN SHARED JOINS LEFT CHILD",
        "other,2026-03-02": "THEIRS SHARED LEFT SLEEVE",
        "other,2026-03-03": "THEIRS SHARED SLEEVE",
        "other,2026-03-20": "THEIRS JOINS",
        "sleeve,2026-03-02": "INNER",
    }
    row = ",".join(map(str, PRICES.values()))
    gross = '[[index]]\nid = "MINEG"\ncurrency = "JPY"\nreturn = "gross"'
    book = write_book(
        tmp_path,
        {"mine": family("MINE", more=gross), "other": family("OTHER", "GBP"), "sleeve": family("SLEEVE")},
        instruments="id,currency,exchange,country\n" + "\n".join(f"{one},USD,XNYS,US" for one in PRICES),
        compositions="family,date,instrument,weight\n"
        + "\n".join(
            f"{when},{one},{1 / len(all_.split()):.9f}"
            for when, all_ in members.items()
            for one in all_.split()
        ),
        closes=f"date,{','.join(PRICES)}\n2026-03-02,{row}\n2026-03-03,{row}",
        fixings="date,pair,rate\n"
        + "\n".join(f"2026-03-0{day},{rate}" for day in (2, 3) for rate in ("GBP/USD,1.25", "USD/JPY,150")),
        actions="ex_date,instrument,type,ratio,other\n2026-03-10,THEIRS,spin_off,0.1,CHILD",
    )
    async with running(book, redis_url, NOW) as service:
        yield service


async def taken(service, key, path, items):
    """The positions of those that count."""
    answer = await service.post(path, items, headers=bearer(key))
    assert {one["reason"] for one in answer["refused"]} <= {"unlicensed"}, answer
    assert (
        len({one["message"].partition(": ")[2] for one in answer["refused"]}) <= 1
    )  # it tells no cause apart
    return sorted({*range(len(items))} - {one["position"] for one in answer["refused"]})


async def test_it_sends_only_what_moves_its_own_indices_alone(service):
    key = await make_key(service, "supplier", ["feed"], ["MINE", "MINEG", "SLEEVE"])
    names = [*PRICES, "USD/JPY", "GBP/USD", "USD/GBP", "EUR/USD", "OTHER", "NOSUCH"]
    prices = {**PRICES, "USD/JPY": 150}

    for kind in ("trade", "correction", "close"):
        sent = names if kind == "trade" else list(PRICES)
        ticks = [{"symbol": name, "price": prices.get(name, 1.25), "kind": kind} for name in sent]
        if kind == "close":
            ticks = [tick for tick in ticks if tick["symbol"] not in ("OWN", "LEFT")]
        counted = [ticks[at]["symbol"] for at in await taken(service, key, "/v1/ticks", ticks)]
        assert (
            counted == {"trade": ["OWN", "LEFT", "USD/JPY"], "correction": ["OWN", "LEFT"], "close": []}[kind]
        )

    for day, expected in ((TODAY, ["OWN", "LEFT"]), ("2026-03-03", ["OWN"])):  # OTHER held LEFT until then
        closes = [{"date": day, "instrument": name, "close": 11, "force": True} for name in PRICES]
        assert [names[at] for at in await taken(service, key, "/v1/closes", closes)] == expected
    fixings = [
        {"date": TODAY, "pair": pair, "rate": 151, "force": True} for pair in ("USDJPY", "GBPUSD", "EUR/GBP")
    ]
    assert await taken(service, key, "/v1/fixings", fixings) == [0]
    vouched = {
        one[0]
        for stored in service.context.ledger.events([ACCEPTED])
        for one in stored.event.detail["inputs"]
    }
    assert vouched == {"OWN", "LEFT", "USD/JPY"}

    rates = [{"date": TODAY, "name": "SOFR", "percent": 4}]
    async with service.http.post("/v1/interest-rates", json=rates, headers=bearer(key)) as response:
        assert response.status == 403


async def test_its_reach_follows_its_licence_and_its_prices_count(service):
    key, desk = await make_key(service, "supplier", ["feed"], ["MINE"]), await make_key(service, "desk")
    ticks = [{"symbol": name, "price": PRICES[name] * 1.05} for name in ("OWN", "SHARED", "INNER")]

    async def levels(licence, time):
        service.roles.keys.edit("supplier", 0, "test", indices=frozenset(licence))
        await service.roles.keys.refresh()
        await taken(service, key, "/v1/ticks", ticks)
        await service.advance_to(f"{TODAY}T{time}Z")
        found = await service.get("/v1/levels?index=MINE,OTHER,SLEEVE", headers=bearer(desk))
        return [level["level"] for level in found["levels"]]

    assert await levels(["MINE"], "16:30:16") == ["100.00"] * 3  # MINEG has the same members
    assert await levels(["MINE", "MINEG"], "16:30:31") == ["101.00", "100.00", "100.00"]
    assert await levels(["MINE", "MINEG", "OTHER", "SLEEVE"], "16:30:46") == ["102.00", "103.33", "105.00"]
