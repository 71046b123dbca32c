import socket

import pytest

from indexbeat import Client, IndexbeatError


@pytest.mark.parametrize("method", ["history", "daily_bars"])
def test_reversed_dates_are_refused_by_their_own_names_before_any_request(method):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with (
            Client(f"http://127.0.0.1:{deaf.getsockname()[1]}") as client,
            pytest.raises(IndexbeatError, match="`start`, 2026-12-01, is after `end`, 2026-06-01"),
        ):
            getattr(client, method)("TWO", "2026-12-01", "2026-06-01")
