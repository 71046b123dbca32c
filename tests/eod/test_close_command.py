"""`close`, in this process and as real ones that race and are killed."""

import asyncio
import signal
import subprocess
import sys

import pytest
from sqlalchemy import func, select

from benchmarks.processes import INDEXBEAT
from indexbeat.model.times import parse_time
from indexbeat.runtime.clock import WallClock
from indexbeat.store.ledger import tables
from tests.support.books import append, history, write_book
from tests.support.closing import (
    close_through,
    closes,
    edit,
    last_run,
    ledger_of,
    rows,
    succeeds,
    write_world,
)
from tests.support.commands import indexbeat
from tests.support.service import running
from tests.support.shared import shared

# Runs `close` again and again, each time killing it just before a later write to the ledger or to Redis.
KILLER = """
import os, pathlib, signal, sys
import psycopg, sqlalchemy.dialects.postgresql, sqlalchemy.dialects.sqlite
from sqlalchemy import Engine, event
import service.cli.commands.close
from service.book.reader import read_book
from service.cli.app import main
from service.store.level_stream import LevelStream
from service.store.shelf import Shelf

def step(*_, **__):
    global left
    if not (left := left - 1):
        os.kill(os.getpid(), signal.SIGKILL)

def before_sql(connection, cursor, statement, *_):
    if not statement.startswith(("SELECT", "PRAGMA")):
        step()

announce, shelve = LevelStream.announce, Shelf.replace
LevelStream.announce = lambda *arguments: step() or announce(*arguments)
Shelf.replace = lambda *arguments: step() or shelve(*arguments)
event.listen(Engine, "before_cursor_execute", before_sql)
event.listen(Engine, "commit", step)
read_book(pathlib.Path(sys.argv[2]))
for line in sys.stdin:
    left, *flags = line.split()
    if not (child := os.fork()):
        left, sys.stdout = int(left), sys.stderr
        sys.argv += flags
        try:
            main()
        except SystemExit as ending:
            os._exit(1 if ending.code else 0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""
DAY_TABLES = (tables.openings, tables.journal, tables.closings, tables.closes)


def row_counts(book, **flags):
    with ledger_of(book, **flags) as ledger:
        return [ledger.rows(select(func.count()).select_from(table))[0][0] for table in DAY_TABLES]


def test_a_kill_at_any_step_leaves_the_day_wholly_closed_or_untouched(tmp_path, redis_url, ledger_url):
    book = write_world(tmp_path, through="2026-03-30")
    succeeds("close", book, "--date", "2026-03-27", "--redis", redis_url, "--ledger", ledger_url)
    untouched, seen, ending = row_counts(book, ledger=ledger_url), [], -signal.SIGKILL
    command = [sys.executable, "-c", KILLER, "close", book, "--date", "2026-03-30", "--redis", redis_url]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as killer:
        step = 0
        while ending == -signal.SIGKILL:
            # What is done is not done again, so once the ledger has moved, the count starts over.
            run = last_run(book, ledger=ledger_url)
            print(step := step + 1, "--ledger", ledger_url, file=killer.stdin, flush=True)
            ending = int(killer.stdout.readline())
            seen.append(row_counts(book, ledger=ledger_url))
            step = step if last_run(book, ledger=ledger_url) == run else 0
        killer.stdin.close()
    assert ending == 0
    assert seen.count(untouched) > 5
    assert seen.count(seen[-1]) == len(seen) - seen.count(untouched) > 2
    assert closes(book, ledger=ledger_url) == history(book)
    succeeds("verify", book, "--ledger", ledger_url, "--redis", redis_url)


def test_two_at_once_close_each_day_once(tmp_path, redis_url, ledger_url):
    book = write_world(tmp_path)
    command = [INDEXBEAT, "close", book, "--date", "2026-04-06", "--redis", redis_url, "--ledger", ledger_url]
    jobs = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    printed = [row for job in jobs for row in rows(job.communicate()[0])]
    assert [job.returncode for job in jobs] == [0, 0]
    assert sorted(printed) == sorted((*key, level, "1") for key, level in history(book).items())
    succeeds("verify", book, "--ledger", ledger_url, "--closes-only")


@pytest.mark.parametrize("case", ["actions", "futures-roll"])
def test_closing_the_known_books_gives_the_digits_of_history(tmp_path, case):
    book = shared(f"cases/{case}/book")
    expected = history(book)
    close_through(book, f"{max(expected)[0]}T23:59:59Z", state=tmp_path)
    close_through(book, "2026-12-01T00:00:00Z", state=tmp_path)
    assert closes(book, state=tmp_path) == expected


def test_running_it_again_changes_nothing_and_an_edit_brings_a_warning(tmp_path, monkeypatch):
    night = WallClock(lambda: parse_time("2026-04-08T03:00:00Z"), lambda: 0)
    monkeypatch.setattr("indexbeat.cli.commands.close.WallClock", lambda: night)
    book = write_world(tmp_path)
    assert len(rows(succeeds("close", book).out)) == 30
    run = last_run(book)
    assert (rows(succeeds("close", book).out), last_run(book)) == ([], run)
    edit(book / "closes.csv", "2026-03-30,101", "2026-03-30,102")
    for _ in range(2):
        assert "restate --from 2026-03-30" in succeeds("close", book).err


def test_a_day_without_prices_is_closed_only_on_request(tmp_path, redis_url):
    close = ("close", write_book(tmp_path), "--redis", redis_url, "--date", "2026-03-03")
    refused = indexbeat(*close)
    assert (refused.code, "no member has a price" in refused.err) == (1, True)
    assert rows(succeeds(*close, "--carry").out) == [("2026-03-03", "TWO", "200.00", "1")]


def test_the_books_own_warnings_are_shown(tmp_path, redis_url):
    append(write_book(tmp_path) / "compositions.csv", "two,2026-03-07,A,1")
    assert "2026-03-07 is no calculation day" in succeeds("close", tmp_path, "--redis", redis_url).err


async def test_it_closes_beside_a_service_that_has_not_got_there(tmp_path, redis_url):
    write_book(tmp_path, closes="date,A,B\n2026-03-02,100,50\n2026-03-03,101,50")
    async with running(tmp_path, redis_url, "2026-03-03T20:59:50Z") as service:
        await asyncio.to_thread(succeeds, "close", tmp_path, "--redis", redis_url, "--date", "2026-03-03")
        await service.advance_to("2026-03-04T14:30:00Z")
        assert [one["revision"] for one in (await service.get("/v1/levels/TWO/closes"))["levels"]] == [1, 1]
        assert [one["level"] for one in (await service.get("/v1/levels/TWO/intraday"))["levels"]] == [
            "201.00"
        ]
