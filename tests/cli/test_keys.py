import time
from hashlib import sha256

import pytest

from indexbeat.errors import IndexbeatError
from indexbeat.model.times import HOUR, parse_time
from indexbeat.runtime.access import Keys
from indexbeat.store.ledger.records import Event
from tests.support.books import write_book
from tests.support.closing import ledger_of, succeeds
from tests.support.commands import indexbeat
from tests.support.service import running, until
from tests.support.streams import OPEN, bearer


def test_keys_are_made_listed_and_revoked_and_never_stored(tmp_path):
    book = write_book(tmp_path)
    key = indexbeat("keys", "create", book, "desk", "--roles", "read,feed", "--indices", "TWO").out.strip()
    indexbeat("keys", "create", book, "=all")
    assert indexbeat("keys", "list", book).out == "name,roles,indices\ndesk,feed read,TWO\n'=all,read,*\n"
    assert all(
        key.encode() not in path.read_bytes() for path in (book / ".state").iterdir() if path.is_file()
    )
    assert "exists" in indexbeat("keys", "create", book, "desk").err
    assert indexbeat("keys", "revoke", book, "desk").code == 0
    assert "no key named" in indexbeat("keys", "revoke", book, "desk").err
    wrong = indexbeat("keys", "create", book, "other", "--roles", "admin")
    assert wrong.code == 2
    assert "operate" in wrong.err


def test_a_licence_for_an_unknown_index_is_given_with_a_warning(tmp_path):
    made = indexbeat("keys", "create", write_book(tmp_path), "desk", "--indices", "TWO,TWOO")
    assert (made.code, made.out[:3]) == (0, "ib_")
    [warning] = made.err.splitlines()
    assert "'TWOO'" in warning
    assert "did you mean 'TWO'?" in warning


async def test_a_running_service_follows_its_keys(tmp_path, redis_url):
    async with running(write_book(tmp_path), redis_url, OPEN) as service:
        with pytest.raises(IndexbeatError, match="needs access keys"):
            Keys(service.context.ledger).check_listening("0.0.0.0")
        key = indexbeat("keys", "create", tmp_path, "desk").out.strip()
        await until(lambda: service.roles.keys.are_set_up)
        assert (await service.get("/v1/levels/TWO", headers=bearer(key)))["index"] == "TWO"


def keys_of(book, now):
    with ledger_of(book) as ledger:
        keys = Keys(ledger, lambda: parse_time(now) if isinstance(now, str) else now)
        keys.load()
    return keys


def test_a_key_works_through_its_last_day_and_an_edit_renews_it(tmp_path):
    book = write_book(tmp_path)
    key = succeeds("keys", "create", book, "desk", "--levels-only", "--expires", "2200-06-30").out.strip()
    assert keys_of(book, "2200-06-30T23:59:59Z").grant(key).levels_only
    ended = keys_of(book, "2200-07-01T00:00Z")
    assert (ended.grant(key), ended.grants(), ended.are_set_up) == (None, [], True)
    assert ended.refusal(key) == ("desk", "the key expired at 2200-07-01T00:00:00Z")
    succeeds("keys", "edit", book, "desk", "--expires", "2201-01-01T12:00+01:00", "--indices", "TWO")
    assert keys_of(book, "2200-07-01T00:00Z").grant(key).indices == {"TWO"}
    assert succeeds("keys", "list", book).out.splitlines() == [
        "name,roles,indices,levels_only,expires,old_key_ends",
        "desk,read,TWO,yes,2201-01-01T11:00:00Z,",
    ]
    succeeds("keys", "edit", book, "desk", "--expires", "never", "--indices", "*", "--constituents")
    assert succeeds("keys", "list", book).out == "name,roles,indices\ndesk,read,*\n"


def test_a_rotation_overlaps_and_nothing_brings_an_old_key_back(tmp_path):
    book, now_ns = write_book(tmp_path), time.time_ns()

    def working(hours):
        keys = keys_of(book, now_ns + hours * HOUR)
        return [keys.grant(key) is not None for key in issued]

    issued = [succeeds("keys", "create", book, "desk").out.strip()]
    issued += [succeeds("keys", "rotate", book, "desk", "--overlap", "2h").out.strip()]
    issued += [succeeds("keys", "rotate", book, "desk", "--overlap", "7d").out.strip()]
    succeeds("keys", "edit", book, "desk", "--indices", "TWO", "--expires", "never")
    assert {keys_of(book, now_ns).grant(key).indices for key in issued} == {frozenset({"TWO"})}
    assert (working(1), working(3), working(170)) == ([True] * 3, [False, True, True], [False, False, True])
    assert len(keys_of(book, now_ns).grants()) == 1
    issued += [succeeds("keys", "rotate", book, "desk", "--overlap", "0").out.strip()]  # after a leak
    assert working(1) == [False, False, False, True]
    succeeds("keys", "rotate", book, "desk")
    succeeds("keys", "revoke", book, "desk")
    issued += [succeeds("keys", "create", book, "desk").out.strip()]
    succeeds("keys", "edit", book, "desk", "--roles", "feed")
    assert working(1) == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("edit desk", "give --roles"),
        ("edit dusk --roles read", "no key named"),
        ("edit desk --levels-only", "read role alone"),
        ("edit desk --expires 2001-01-01", "in the past"),
        ("create new --expires 31/12/2200", "takes 2027-12-31"),
        ("create new --expires 9999-12-31", "takes 2027-12-31"),
        ("rotate desk --overlap 24", "no overlap"),
        ("audit dusk", "no key was ever"),
        ("usage --from 2026-03-02 --to 2026-03-01", "is after"),
    ],
)
def test_a_mistaken_order_changes_nothing(tmp_path, command, cause):
    succeeds("keys", "create", write_book(tmp_path), "desk", "--roles", "read,feed")
    verb, *rest = command.split()
    refused = indexbeat("keys", verb, tmp_path, *rest)
    assert (refused.code > 0, cause in refused.err) == (True, True), refused.err
    assert succeeds("keys", "list", tmp_path).out == "name,roles,indices\ndesk,feed read,*\n"


def test_a_key_of_format_1_keeps_its_rights(tmp_path):
    stored = {"sha256": sha256(b"ib_old").hexdigest(), "roles": ["feed", "read"], "indices": ["TWO"]}
    with ledger_of(write_book(tmp_path)) as ledger:
        ledger.record(1, Event("key_created", "desk", stored), "operator")
    grant = keys_of(tmp_path, "2261-01-01T00:00Z").grant("ib_old")
    assert (grant.roles, grant.indices, grant.levels_only) == ({"feed", "read"}, {"TWO"}, False)
