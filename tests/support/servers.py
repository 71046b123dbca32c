"""Real servers on loopback."""

import pytest

from benchmarks import servers


def postgres_server():
    if not servers.postgres_programs():
        pytest.skip("PostgreSQL is not installed")
    return servers.postgres_server()
