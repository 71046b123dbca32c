import gc
import logging
import os
import secrets
import signal

import pytest
from hypothesis import settings

from benchmarks.servers import redis_server
from indexbeat.collecting import collect_seldom
from indexbeat.runtime.logs import OWN_PACKAGES
from tests.support.servers import postgres_server
from tests.support.shared import NO_SHARED_DATA

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# Tests talk to loopback only, and to no service that the developer has set up.
for name in [name for name in os.environ if name.startswith("INDEXBEAT_") or name.lower().endswith("_proxy")]:
    del os.environ[name]
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
collect_seldom()
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job would ignore Ctrl-C


def pytest_collection_finish():
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI") and NO_SHARED_DATA not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"nothing may skip in CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def _log_levels():
    """A command that runs in this process sets them."""
    for package in OWN_PACKAGES:
        logging.getLogger(package).setLevel(logging.NOTSET)


@pytest.fixture(scope="session")
def _redis(tmp_path_factory):
    with redis_server(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture
def redis_url(_redis):
    """An empty namespace in a real server that the tests share."""
    return f"{_redis.url}?prefix={secrets.token_hex(6)}"


@pytest.fixture(scope="session")
def _postgres():
    with postgres_server() as server:
        yield server


@pytest.fixture
def postgres_url(_postgres):
    """An empty database."""
    return _postgres.new_database()


@pytest.fixture(params=["sqlite", "postgres"])
def ledger_url(request, tmp_path):
    """An empty ledger of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/ledger.sqlite"
    return request.getfixturevalue("postgres_url")


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="Run every case, at full length.")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--long"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]
