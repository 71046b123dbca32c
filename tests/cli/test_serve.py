"""`serve` as a real process, with its own Redis."""

import csv
import io
import json
import os
import signal
import socket
from pathlib import Path

import pytest
import redis
from websockets.sync.client import connect

from benchmarks.processes import free_port, metric, wait_for
from indexbeat.store.redis.embedded import is_answering
from indexbeat.store.state_folder import StateFolder
from tests.support.books import append, write_book
from tests.support.commands import indexbeat, started


@pytest.fixture
def book(tmp_path):
    assert indexbeat("init", tmp_path / "book").code == 0
    family = tmp_path / "book/indices/example.toml"
    family.write_text(family.read_text().replace("interval = 15 ", "interval = 0.2"))
    return tmp_path / "book"


def level(service):
    return service.request("/v1/levels/EX3")[1].get("level")


def children(pid):
    found = [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
    return found + [grandchild for child in found for grandchild in children(child)]


def child(service, role):
    pids = children(service.process.pid)
    return next(pid for pid in pids if f"{role}_process" in Path(f"/proc/{pid}/cmdline").read_text())


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_it_stops_cleanly_and_a_restart_has_the_prices(book, tmp_path):
    with started("serve", book, log=tmp_path / "log") as service:
        service.request("/v1/ticks", [{"symbol": "ALPHA", "price": 63.1}])
        moved = wait_for(lambda: (now := level(service)) == "102.22" and now)
        family = children(service.process.pid)
        assert service.stop() == 0
        assert not any(map(is_running, family))
        assert all(json.loads(line)["severity"] != "error" for line in service.log.read_text().splitlines())

        service.start()
        service.wait_until_ready()
        seq = service.request("/v1/levels/EX3")[1]["seq"]
        wait_for(lambda: service.request("/v1/levels/EX3")[1]["seq"] != seq)
        assert level(service) == moved
        assert metric(service.port, "indexbeat_calculation_seconds_count") > 0

        os.kill(calculator := child(service, "calculator"), signal.SIGSTOP)  # the slowest calculation
        try:
            assert level(service) == moved
        finally:
            os.kill(calculator, signal.SIGCONT)


def test_a_killed_parent_leaves_nothing_behind(book, tmp_path):
    with started("serve", book, log=tmp_path / "log") as service:
        family = children(service.process.pid)
        assert len(family) >= 3
        service.kill()
        wait_for(lambda: not any(map(is_running, family)), what="the server and the closer to end")
    assert not is_answering(StateFolder(book / ".state"))


def test_its_own_redis_closer_and_calculator_are_started_again_if_they_die(book, tmp_path):
    with started("serve", book, log=tmp_path / "log") as service:
        socket_path = str(StateFolder(book / ".state").socket)
        server = redis.Redis(unix_socket_path=socket_path, protocol=2).info("server")["process_id"]
        for pid in (server, child(service, "closer"), child(service, "calculator")):
            os.kill(pid, signal.SIGKILL)
        family = book / "indices/example.toml"
        family.write_text(family.read_text().replace("Example 3", "Renamed"))
        wait_for(lambda: service.request("/v1/indices/EX3")[1]["name"] == "Renamed")
        service.request("/v1/ticks", [{"symbol": "ALPHA", "price": 63.1}])
        wait_for(lambda: level(service) == "102.22")


def failure(tmp_path, *arguments, **options):
    with started("serve", *arguments, log=tmp_path / "failure", ready=False, **options) as failed:
        assert failed.process.wait(120) == 1
    [line] = failed.log.read_text().splitlines()
    return line


def test_a_second_serve_on_the_same_state_gets_one_line(book, tmp_path):
    with started("serve", book, log=tmp_path / "log"):
        assert failure(tmp_path, book) == f"error: another `indexbeat serve` is using {book}/.state"


def test_a_taken_port_gets_one_line(book, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "is already in use" in failure(tmp_path, book, port=taken.getsockname()[1])


def test_an_unreachable_redis_gets_one_line_without_its_password(book, tmp_path):
    line = failure(tmp_path, book, "--redis", f"redis://:secret@127.0.0.1:{free_port()}")
    assert line.startswith("error: cannot use Redis at redis://:***@127.0.0.1")


def test_a_broken_book_stops_it_with_the_cause(tmp_path):
    book = write_book(tmp_path / "book", closes="date,A,B\n2026-03-02,-1,50")
    assert "closes.csv, row 2: A: the close must be above zero" in failure(tmp_path, book)


@pytest.mark.parametrize(
    "flags", [["--roles", "calculater"], ["--shard", "3/2"], ["--speed", "2"], ["--port", "70000"]]
)
def test_wrong_usage_exits_with_2(book, flags):
    assert indexbeat("serve", book, *flags).code == 2


def test_a_served_replay_misses_no_tick_at_any_speed_and_ends_with_the_close(tmp_path):
    book, ticks = write_book(tmp_path / "book"), tmp_path / "ticks.csv"
    rows = [
        f"2026-03-03T{hour}:00:00Z,{name},{price + hour / 10}"
        for hour in range(15, 22)
        for name, price in (("A", 99), ("B", 49))
    ]
    ticks.write_text("\n".join(["time,symbol,price", *rows]))
    expected = [
        (row["time"], row["level"])
        for row in csv.DictReader(io.StringIO(indexbeat("replay", book, ticks).out))
    ]
    with (
        started("serve", book, "--replay", ticks, "--speed", 1e6, log=tmp_path / "log") as service,
        connect(f"ws{service.url[4:]}/v1/stream") as stream,
    ):
        stream.send(json.dumps({"op": "subscribe", "indices": ["TWO"], "since": "2026-03-03T00:00:00Z"}))
        levels = []
        while not levels or levels[-1]["status"] != "closed":
            levels += json.loads(stream.recv(120)).get("levels", [])
    assert [(one["time"], one["level"]) for one in levels] == [*expected, ("2026-03-03T21:00:00Z", "203.30")]


def test_a_restart_on_a_broken_book_is_alerted(book, tmp_path):
    with started("serve", book, log=tmp_path / "log"):
        pass
    append(book / "closes.csv", "not,a,row")
    with started("serve", book, log=tmp_path / "log") as service:
        wait_for(lambda: "book_broken" in str(service.request("/v1/operations")[1]["alerts"]))
        assert service.request("/readyz")[0] == 200
