import asyncio

from benchmarks.processes import free_port
from indexbeat.runtime.access import Role
from indexbeat.store.ledger.checkpoints import Checkpoints
from tests.publishers.fix.counterparty import serving
from tests.support.commands import indexbeat
from tests.support.streams import bearer, make_key

RESET = "/v1/fix/sessions/DESK/reset"


async def fix(service, *arguments):
    return await asyncio.to_thread(indexbeat, "fix", *arguments, "--url", service.url)


async def refusal(service, path=RESET, key=None, **body):
    async with service.http.post(path, json={"reason": "A test", **body}, headers=bearer(key)) as response:
        return response.status, (await response.json())["detail"]


async def test_a_reset_lets_in_a_client_that_lost_its_numbers_and_is_on_the_record(
    tmp_path, redis_url, ledger_url
):
    async with serving(tmp_path, redis_url, ledger=ledger_url) as service:
        desk = await service.connect("A/B:1")
        await desk.log_on()
        await desk.log_out()
        assert "too low" in (await (await service.connect("A/B:1")).log_on())[58]
        result = await fix(service, "reset", "A/B:1", "--reason", "Its store is lost")
        assert result.out == "Reset A/B:1: its next message is 1, and INDEXBEAT's is 1\n"
        assert (await fix(service, "sessions")).out.splitlines() == [
            "sender,comp_id,key,incoming,outgoing,last_logon",
            "A/B:1,INDEXBEAT,local,1,1,",
        ]
        assert (await (await service.connect("A/B:1")).log_on()).of(35, 34) == ("A", "1")
        [stored] = service.context.ledger.events(["fix_reset"])
        assert (stored.run.reason, stored.event.detail["incoming_before"]) == ("Its store is lost", 3)


async def test_a_reset_ends_a_quiet_session_which_cannot_write_over_it(service, desk):
    await fix(service, "reset", "DESK", "--reason", "Agreed", "--incoming", 40, "--outgoing", 700)
    assert "an operator has reset" in (await desk.receive())[58]
    assert await desk.receive() is None
    desk = await service.connect(number=40)
    assert (await desk.log_on()).of(35, 34) == ("A", "700")
    assert await desk.is_owed_nothing()


async def test_a_wrong_reset_is_refused_and_changes_nothing(service, desk):
    for sender in ("NONE", "DES", "%25", "%00"):
        assert (await refusal(service, f"/v1/fix/sessions/{sender}/reset"))[0] == 404
    assert (await refusal(service, comp_id="OTHER"))[0] == 404
    for number in (0, True, "1", 1.5, 2**31):
        assert await refusal(service, incoming=number) == (
            400,
            "`incoming` must be a whole number from 1 to 2147483647",
        )
    result = await fix(service, "reset", "NONE", "--reason", "A test")
    assert result.code == 1 and "no such FIX session" in result.err
    assert service.context.ledger.events(["fix_reset"]) == []


async def test_a_sender_of_two_acceptors_needs_the_comp_id(tmp_path, redis_url):
    port = free_port()
    second = f'[publishers.external]\ntype = "fix"\ncomp_id = "OUTER"\nport = {port}'
    async with serving(tmp_path, redis_url, options=second) as service:
        await (await service.connect()).log_on()
        await Checkpoints(service.context.ledger.database).named("fix:OUTER:DESK").claim({"owner": "local"})
        assert await refusal(service) == (
            409,
            "this sender has sessions with INDEXBEAT and OUTER: give the `comp_id`",
        )
        await fix(service, "reset", "DESK", "--reason", "A test", "--comp-id", "OUTER", "--outgoing", 9)
        ours, outer = (await service.get("/v1/fix/sessions"))["sessions"]
        assert (ours["incoming"], outer["comp_id"], outer["outgoing"]) == (2, "OUTER", 9)


async def test_a_restricted_operator_knows_only_its_own_sessions(service):
    customer = await service.create_key("customer", [Role.READ, Role.OPERATE], ["TWO"])
    for sender, key in (("DESK", await service.create_key("desk")), ("OWN", customer)):
        await (await service.connect(sender)).log_on(key)
    sessions = (await service.get("/v1/fix/sessions", headers=bearer(customer)))["sessions"]
    assert [one["sender"] for one in sessions] == ["OWN"]
    assert await refusal(service, key=customer) == await refusal(
        service, "/v1/fix/sessions/NONE/reset", customer
    )
    await service.post("/v1/fix/sessions/OWN/reset", {"reason": "Ours"}, headers=bearer(customer))
    staff = await service.create_key("staff")
    portal = await make_key(service, "portal", levels_only=True)
    for key, subjects in ((staff, ["fix:INDEXBEAT:OWN"]), (customer, []), (portal, [])):
        events = (await service.get("/v1/operations", headers=bearer(key)))["events"]
        assert [one["subject"] for one in events] == subjects
