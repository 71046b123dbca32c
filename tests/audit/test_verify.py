import asyncio
from dataclasses import replace
from datetime import date

from indexbeat.audit.replay.recorded import RecordedStreams
from indexbeat.audit.verify import Verification
from indexbeat.intraday.suspensions import SUSPENDED
from indexbeat.model.times import SECOND
from indexbeat.store.ledger.records import Event
from tests.support.books import FAMILY, TABLES, write_book
from tests.support.closing import lose_redis, succeeds
from tests.support.service import running, until


async def verified(service):
    context = service.context
    verification = Verification(context.ledger, date.min, date.max)
    await verification.check_intraday(RecordedStreams(context.store, context.ledger))
    return verification.counts["intraday levels"], verification.problems.errors


async def test_a_wrong_level_is_found_beside_a_running_service(tmp_path, redis_url):
    async with running(write_book(tmp_path), redis_url, "2026-03-03T14:29:59Z") as service:
        await service.advance_to("2026-03-03T14:30:15Z")
        result = await asyncio.to_thread(succeeds, "verify", tmp_path, "--redis", redis_url)
        assert result.out.startswith("verified 1 closes and 2 intraday levels")
        levels = service.context.store.levels
        [batch] = (await levels.latest())[2][-1].batches
        wrong = replace(batch, time_ns=batch.time_ns + 15 * SECOND, seq=3, texts=["200.01"])
        await levels.commit("1/1", wrong.time_ns, [wrong])
        assert await verified(service) == (
            3,
            ["TWO at 2026-03-03T14:30:30Z: published as 200.01, but its inputs give 200.00"],
        )


async def test_held_and_suspended_levels_verify(tmp_path, redis_url):
    write_book(tmp_path, {"two": FAMILY.replace("[[index]]", "[limits]\nmove = 0.01\n[[index]]")})
    async with running(tmp_path, redis_url, "2026-03-03T14:30:01Z") as service:
        await service.trade(A=104)
        await service.advance_to("2026-03-03T14:30:31Z")
        service.context.ledger.record(service.clock.now_ns(), Event(SUSPENDED, "TWO"), "desk")
        await service.advance_to("2026-03-03T14:30:45Z")
        levels = (await service.get("/v1/levels/TWO/intraday"))["levels"]
        assert [level["status"] for level in levels] == ["held", "held", "suspended"]
        assert await verified(service) == (3, [])


async def test_levels_verify_across_a_loss_of_redis_with_or_without_a_restart(tmp_path, redis_url):
    async with running(write_book(tmp_path), redis_url, "2026-03-03T14:30:01Z") as service:
        await service.trade(A=101)
        await service.advance_to("2026-03-03T14:30:16Z")
    async with running(tmp_path, redis_url, "2026-03-03T14:30:17Z") as service:
        await lose_redis(service.context.store)
        await service.advance_to("2026-03-03T14:30:31Z")
        await until(service.context.store.reference_store.documents)
        assert (await service.level())["level"] == "201.00"
    await lose_redis(service.context.store)
    await service.context.store.close()
    async with running(tmp_path, redis_url, "2026-03-03T14:31:01Z") as service:
        await service.advance_to("2026-03-03T14:31:16Z")
        await service.trade(B=51)
        await service.advance_to("2026-03-03T14:31:31Z")
        levels = (await service.get("/v1/levels/TWO/intraday"))["levels"]
        assert [level["level"] for level in levels] == ["201.00", "201.00", "200.00", "202.00"]
        assert await verified(service) == (4, [])


async def test_a_level_is_not_called_wrong_because_its_members_level_was_not_kept(tmp_path, redis_url):
    families = {"two": f"interval = 3600{FAMILY}", "top": FAMILY.replace("TWO", "TOP")}
    write_book(tmp_path, families, compositions=f"{TABLES['compositions']}\ntop,2026-03-02,TWO,10")
    (tmp_path / "indexbeat.toml").write_text("retention = { archive_days = 0, levels_mb = 0.0001 }")
    async with running(tmp_path, redis_url, "2026-03-03T15:29:59Z") as service:
        await service.trade(A=101)
        await service.advance_to("2026-03-03T15:30:16Z")
        assert (await service.level("TOP"))["level"] == "201.00"
        result = await asyncio.to_thread(succeeds, "verify", tmp_path, "--redis", redis_url)
        assert "cannot be checked: the levels that they rest on were not kept" in result.err
