import time

from tests.publishers.fix import standard
from tests.publishers.fix.counterparty import IDENTIFIED, serving
from tests.publishers.fix.messages import message


async def listed(desk, fields="559=4|", name="l"):
    return standard.check(await desk.ask("x", f"320={name}|{fields}"))


async def test_the_list_has_each_index_with_its_identifiers_in_fragments(tmp_path, redis_url):
    family = (
        IDENTIFIED
        + 'name = "Två\\u0001269=3\\ngross"\n[[index]]\nid = "TWON"\ncurrency = "USD"\nreturn = "net"\n'
    )
    async with serving(tmp_path, redis_url, options="entries_per_message = 2", family=family) as service:
        desk = await service.connect()
        await desk.log_on()
        first, last = await listed(desk), standard.check(await desk.receive())
    assert first.of(35, 320, 560, 393, 893, 146) == ("y", "l", "0", "3", "N", "2")
    assert last.of(320, 560, 393, 893, 146, 55) == ("l", "0", "3", "Y", "1", "TWON")
    assert (first.all(55), first.all(15), first.all(460)) == (["TWO", "TWOG"], ["USD"] * 2, ["7"] * 2)
    assert (first.all(48), first.all(22)) == (["DE000SL0ABC8"], ["4"])
    assert (first.all(455), first.all(456)) == ([".TWO", "TWOX Index"], ["5", "A"])
    assert first.all(107)[1] == "Två 269=3 gross"
    assert first[322] != last[322]


async def test_a_list_is_chosen_by_symbol_or_product_and_else_refused(desk):
    for fields, result, indices in [
        ("559=0|55=TWOG|", "0", ["TWOG"]),
        ("559=0|48=.TWO|22=5|", "0", ["TWO"]),
        ("559=0|", "0", ["TWO", "TWOG"]),
        ("559=2|460=7|263=1|", "0", ["TWO", "TWOG"]),
        ("559=2|460=5|", "2", []),
        ("559=0|55=NONE|", "2", []),
        ("559=3|336=DAY|", "1", []),
    ]:
        answer = await listed(desk, fields)
        assert (answer[560], answer.all(55)) == (result, indices), fields
    assert (await listed(desk, name="x" * 300))[560] == "1"
    desk.send("x", "320=l|559=4|263=2|")
    assert await desk.is_owed_nothing()


async def test_a_list_tells_nothing_of_an_unlicensed_index(service):
    desk = await service.connect()
    await desk.log_on(await service.create_key("desk", indices=["TWOG", "UNLAUNCHED"]))
    whole = await listed(desk)
    assert (whole.all(55), whole[393], whole[48]) == (["TWOG"], "1", None)
    for code in ("55=TWO", "48=.TWO", "48=DE000SL0ABC8", "55=NONE"):
        answer = await listed(desk, f"559=0|{code}|")
        assert answer[560] == "2" and "TWO" not in repr(answer)


async def test_lists_that_are_asked_for_faster_than_they_go_count_against_the_backlog(
    tmp_path, redis_url, monkeypatch
):
    monkeypatch.setattr("indexbeat.runtime.slices.monotonic", lambda: 0)  # all are read within one slice
    async with serving(tmp_path, redis_url, options="max_backlog = 1000") as service:
        desk = await service.connect()
        await desk.log_on()
        desk.writer.write(b"".join(message("x", at, time.time_ns(), "320=l|559=4|") for at in range(2, 52)))
        assert (await desk.receive())[58].startswith("too slow")
