"""A real QuickFIX initiator against a real `serve`."""

import json
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import pytest
from websockets.sync.client import connect

from benchmarks.processes import free_port, wait_for
from indexbeat.model.times import DAY, ONE_DAY
from indexbeat.runtime.access import Role
from indexbeat.store.ledger.checkpoints import Checkpoints
from indexbeat_publishers.fix.market import entries
from tests.publishers.fix import standard
from tests.publishers.fix.counterparty import IDENTIFIED, serving
from tests.publishers.fix.messages import Reply
from tests.support.books import FAMILY, append, write_book
from tests.support.commands import indexbeat, started
from tests.support.service import until
from tests.support.shared import ROOT
from tests.support.streams import bearer

SAMPLE = (ROOT / "config/fix/initiator.cfg").read_text()
ENDLESS = SAMPLE.replace("ReconnectInterval=5", "ReconnectInterval=1\nNonStopSession=Y")


@contextmanager
def initiator(folder, port, key, sample=ENDLESS, types="35"):
    """Gives a function that lists the messages so far, in one direction and of some types."""
    settings, log = folder / "quickfix.cfg", folder / "quickfix.log"
    assert "SocketConnectHost=127.0.0.1\nSocketConnectPort=8701\n" in sample
    settings.write_text(sample.replace("8701", str(port)))
    shutil.copy(standard.FIX44_XML, folder)

    def traffic(direction, kinds):
        lines = [line.partition(b" ") for line in log.read_bytes().split(b"\n")[:-1]]
        texts = [text for word, _, text in lines if word.decode() == direction]
        return [reply for reply in map(Reply, texts) if reply[35] in kinds]

    command = [sys.executable, Path(__file__).with_name("initiator.py"), settings, key, types]
    with (
        log.open("wb") as output,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, cwd=folder),
    ):
        yield traffic


def websocket_levels(service, key, count):
    with connect(
        f"ws{service.url[4:]}/v1/stream", additional_headers={"Authorization": f"Bearer {key}"}
    ) as ws:
        ws.send(json.dumps({"op": "subscribe", "indices": ["TWO"]}))
        levels = []
        while len(levels) < count:
            levels += json.loads(ws.recv(60)).get("levels", [])
    return {f"{one['status']} date={one['date']} seq={one['seq']}": one["level"] for one in levels[1:]}


def test_quickfix_gets_the_websockets_digits_and_recovers_from_a_kill_and_a_stop_with_no_reject(tmp_path):
    port, ticks = free_port(), tmp_path / "ticks.csv"
    family = FAMILY.replace("[[index]]", "interval = 1\n[rounding]\nlevel = 12\n[[index]]")
    book = write_book(tmp_path / "book", {"two": family}, f"[publishers.fix]\nport = {port}")
    rows = [
        f"2026-03-03T{14 + at // 3600}:{at // 60 % 60:02}:{at % 60:02}Z,A,100.{at:06}"
        for at in range(1800, 9000)
    ]
    ticks.write_text("\n".join(["time,symbol,price", *rows]))
    key = indexbeat("keys", "create", book, "desk").out.strip()
    with (
        started("serve", book, "--replay", ticks, "--speed", 10, log=tmp_path / "serve.log") as service,
        initiator(tmp_path, port, key) as traffic,
    ):

        def agrees_after_logon(count):
            wait_for(lambda: len(traffic("in", "A")) == count and traffic("in", "AX")[-1][35] == "X")
            expected = websocket_levels(service, key, 6)
            wait_for(lambda: expected.items() <= {x.of(58, 270) for x in traffic("in", "X")})
            assert len(set(expected.values())) == 5

        agrees_after_logon(1)
        for count, end in ((2, service.kill), (3, service.stop)):
            end()
            service.start()
            agrees_after_logon(count)

    assert traffic("out", "3j") == traffic("in", "3jY") == []
    assert [logout[58] for logout in traffic("in", "5")] == ["the service is stopping"]
    numbers = [int(reply[34]) for reply in traffic("in", "AWX")]
    assert numbers == sorted(set(numbers))
    assert len(traffic("in", "W")) >= 3

    for reply in traffic("in", "WXy"):  # QuickFIX checks no values inside groups
        standard.check(reply)


async def age_by_a_day(service, folder):
    """Neither clock can be moved alone, since SendingTime is checked. So both sides' records grow older."""
    [created] = (folder / "store").glob("*.session")
    day, _, rest = created.read_text().partition("-")
    created.write_text(f"{date.fromisoformat(day) - ONE_DAY:%Y%m%d}-{rest}")
    checkpoint = Checkpoints(service.context.ledger.database).named("fix:INDEXBEAT:DESK")
    stored = await checkpoint.claim({})
    assert stored["incoming"] > 1 and stored["outgoing"] > 1
    await checkpoint.save(stored | {name: stored[name] - DAY for name in ("began_ns", "logon_ns")})


@pytest.mark.parametrize("options", ["", 'schedule = { start = "00:00", end = "00:00" }'])
async def test_the_sample_client_logs_on_two_days_running_and_reads_each_days_high_and_low(
    tmp_path, redis_url, options
):
    assert not re.search("^(ResetOn|NonStop)", SAMPLE, re.MULTILINE)
    gauge = ("indexbeat_subscribers", {"publisher": "fix"})
    family = IDENTIFIED.replace("[[index]]", "interval = 3600\n[[index]]", 1)
    async with serving(tmp_path, redis_url, options=options, family=family) as service:
        key = await service.create_key("desk", [Role.READ, Role.FEED])
        service.http.headers.update(bearer(key))
        for day, high, low in ((3, 103, 98), (4, 105, 96)):
            await service.advance_to(f"2026-03-0{day}T15:00:01Z")
            with initiator(tmp_path, service.fix_port, key, SAMPLE, "378") as traffic:
                await until(lambda: traffic("in", "W5"))
                for hour, price in ((16, high), (17, low)):
                    await service.trade(A=price, B=50)
                    await service.advance_to(f"2026-03-0{day}T{hour}:00:01Z")
                await until(lambda: len(traffic("in", "X")) == 4)
            logons = traffic("out", "A") + traffic("in", "A")
            assert [logon.of(34, 141) for logon in logons] == [("1", None)] * 2
            assert traffic("out", "235j") == traffic("in", "235jY") == []
            assert traffic("in", "y")[0].all(55) == ["TWO", "TWOG"]
            read = dict(standard.check(update).of(269, 270) for update in traffic("in", "X"))
            assert (read["7"], read["8"]) == (f"{high + 100}.00", f"{low + 100}.00")
            await until(lambda: service.context.metrics.registry.get_sample_value(*gauge) == 0)
            await age_by_a_day(service, tmp_path)
            await service.advance_to(f"2026-03-0{day}T21:05:00Z")
            append(tmp_path / "closes.csv", f"2026-03-0{day},100,50")


async def test_the_initiator_does_reject_what_is_not_in_its_dictionary(service, tmp_path, monkeypatch):
    monkeypatch.setattr(entries, "INDEX_PRODUCT", 77)
    with initiator(tmp_path, service.fix_port, "none") as traffic:
        [reject] = await until(lambda: traffic("out", "3"))
        assert reject[371] == "460"
        await until(
            lambda: service.context.metrics.registry.get_sample_value("indexbeat_fix_rejects_received_total")
        )
