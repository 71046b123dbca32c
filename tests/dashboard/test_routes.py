"""The routes that the dashboard brought, without a browser."""

from indexbeat.audit.explain import explain_time
from indexbeat.audit.replay.recorded import RecordedStreams
from indexbeat.model.times import parse_time
from tests.support.books import FAMILY, TABLES, append, write_book
from tests.support.operating import HOURLY, MONDAY_NIGHT, past_the_close, trade
from tests.support.service import running
from tests.support.streams import OPEN, at, bearer, make_key, serving


async def test_files_come_with_a_strict_policy_and_only_by_name(tmp_path, redis_url):
    async with serving(tmp_path, redis_url) as service:
        async with service.http.get("/") as page:
            policy, tag = page.headers["Content-Security-Policy"], page.headers["ETag"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy
        for path, headers, status in [
            ("/", {"If-None-Match": tag}, 304),
            ("/dashboard/main.js", {"If-None-Match": tag}, 200),
            ("/dashboard/uPlot.iife.js", {}, 200),
            ("/dashboard/..%2Fserver.py", {}, 404),
        ]:
            async with service.http.get(path, headers=headers) as response:
                assert response.status == status, path


async def test_the_previous_close_is_each_indexs_own_across_a_holiday(tmp_path, redis_url, ledger_url):
    # New York is shut on Friday 3 April, and the family on weekdays is not.
    days = "date,A,B\n2026-04-01,100,50\n2026-04-02,101,50\n2026-04-06,102,50\n2026-04-07,103,50"
    family = FAMILY.replace("2026-03-02", "2026-04-01")
    daily = family.replace("TWO", "DAILY").replace("XNYS", "weekdays")
    members = "family,date,instrument,shares\ntwo,2026-04-01,A,10\ndaily,2026-04-01,A,20"
    book = write_book(tmp_path, {"two": family, "daily": daily}, closes=days, compositions=members)

    async def previous(query=""):
        closes = (await service.get(f"/v1/previous-closes{query}"))["closes"]
        return {close["index"]: (close["date"], close["level"]) for close in closes}

    async with running(
        book, redis_url, "2026-04-06T23:59:59Z", ledger=ledger_url, roles="closer,publisher"
    ) as service:
        await service.advance_to("2026-04-07T01:00:00Z")
        assert await previous() == {"TWO": ("2026-04-02", "101.00"), "DAILY": ("2026-04-03", "202.00")}
        await service.advance_to("2026-04-08T01:00:00Z")
        assert await previous("?index=TWO") == {"TWO": ("2026-04-06", "102.00")}


async def test_an_index_on_its_start_date_has_no_previous_close(tmp_path, redis_url):
    async with running(write_book(tmp_path), redis_url, "2026-03-03T01:00:00Z") as service:
        assert (await service.level())["date"] == "2026-03-02"
        assert await service.get("/v1/previous-closes") == {"closes": []}


async def test_the_outlook_has_only_members_actions_that_are_not_past(tmp_path, redis_url):
    book = write_book(
        tmp_path,
        instruments=TABLES["instruments"] + "\nC,USD,XNYS,US",
        closes=TABLES["closes"] + "\n2026-03-03,100,50",
        actions="""
            ex_date,instrument,type,amount
            2026-03-03,A,dividend,1
            2026-03-09,C,dividend,2
            2026-03-09,B,dividend,0.125
        """,
    )
    async with running(book, redis_url, "2026-03-04T12:00:00Z") as service:
        [action] = (await service.get("/v1/indices/TWO/outlook"))["actions"]
    assert (action["instrument"], action["ex_date"], action["amount"]) == ("B", "2026-03-09", "0.125")


async def test_a_simulator_in_another_process_marks_the_data_as_simulated(tmp_path, redis_url):
    book = write_book(tmp_path, settings="[feeds.simulator]")
    async with running(book, redis_url, OPEN, roles="closer,publisher") as publisher:
        status = await publisher.get("/v1/status")
        assert (status["time"], status["simulated"]) == (OPEN, False)
        async with running(book, redis_url, OPEN, roles="feed") as feed:
            await feed.context.alerts.share()
            assert (await publisher.get("/v1/status"))["simulated"]


async def test_a_held_close_is_released_only_at_the_prices_that_were_seen(tmp_path, redis_url):
    book = write_book(tmp_path, {"two": HOURLY})
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await trade(service, 3, A=101, B=50)
        await service.advance_to("2026-03-03T21:10:00Z")
        [family] = (await service.get("/v1/closing"))["families"]
        assert (family["state"], family["reason"][:13]) == ("waiting", "waiting until")
        append(book / "closes.csv", "2026-03-03,80,50")
        await past_the_close(service, 3)
        full, customer = [
            bearer(await make_key(service, name, ["read", "operate"], indices))
            for name, indices in (("ops", None), ("customer", ["TWO"]))
        ]
        [family] = (await service.get("/v1/closing", headers=customer))["families"]
        assert (family["state"], family["reason"], family["doubts"]) == ("held", None, [])
        order = {"date": "2026-03-03", "prices": {"A": "80"}, "reason": "A late auction"}
        for changed, key, status in [
            ({}, customer, 403),
            ({"prices": {"A": "81"}}, full, 409),
            ({"prices": {"A": "80", "B": "50"}}, full, 409),
            ({"date": "2026-03-02"}, full, 409),
            ({"prices": []}, full, 400),
            ({}, full, 200),
        ]:
            async with service.http.post(
                "/v1/families/two/accept", json=order | changed, headers=key
            ) as answer:
                assert answer.status == status, changed
        [accepted] = service.context.ledger.events(["inputs_accepted"])
        assert (accepted.run.actor, accepted.run.reason) == ("ops", "A late auction")
        [event] = (await service.get("/v1/operations", headers=full))["events"]
        assert (event["kind"], event["detail"]) == ("inputs_accepted", {"inputs": "A at 80"})
        assert (await service.get("/v1/operations", headers=customer))["events"] == []


async def test_an_override_is_named_until_a_feed_replaces_it(tmp_path, redis_url):
    async with serving(tmp_path, redis_url) as service:
        await service.post("/v1/prices/A/override", {"price": "101", "reason": "A bad print"})
        await service.advance_to(at(16))
        await service.trade(A=101)
        assert (await service.get("/v1/indices/TWO/members"))["members"][0]["source"] == "trade"
        recorded, ledger = (
            RecordedStreams(service.context.store, service.context.ledger),
            service.context.ledger,
        )
        explained = await explain_time(recorded, ledger, "TWO", "two", parse_time(at(15)))
        assert explained["members"][0]["source"] == f"override at {OPEN}"


async def test_a_close_that_an_operator_set_says_so(tmp_path, redis_url):
    async with running(write_book(tmp_path, {"two": HOURLY}), redis_url, MONDAY_NIGHT) as service:
        await trade(service, 3, A=101, B=50)
        await service.advance_to("2026-03-03T21:10:00Z")
        await service.post("/v1/prices/A/override", {"price": "102", "reason": "The auction"})
        await past_the_close(service, 3)
        members = (await service.get("/v1/indices/TWO/members?date=2026-03-03"))["members"]
        assert [member["source"].endswith("as overridden") for member in members] == [True, False]
