"""Installed as a user would, with only its declared dependencies, away from the checkout."""

import json
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

from benchmarks.processes import wait_for
from tests.support.books import append
from tests.support.commands import started
from tests.support.shared import ROOT, long

UV = Path(sys.executable).with_name("uv")


def uv(*arguments):
    done = subprocess.run([UV, "--quiet", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.fixture(params=["wheel", *long("git")])
def source(request, tmp_path):
    if request.param == "wheel":
        uv("build", "--out-dir", tmp_path / "dist", ROOT)
        return next((tmp_path / "dist").glob("*.whl"))
    if not (ROOT / ".git").exists():
        pytest.skip("this is no git checkout")
    return f"git+{ROOT.as_uri()}"


def install(tmp_path, *packages):
    uv("pip", "install", "--python", tmp_path / "venv", "--constraint", ROOT / "requirements.txt", *packages)


def released_plugin(folder):
    """The feed that the first release's manual printed."""
    (folder / "src/deskfeed").mkdir(parents=True)
    shutil.copy(ROOT / "tests/compat/deskfeed.py.txt", folder / "src/deskfeed/__init__.py")
    (folder / "pyproject.toml").write_text(
        '[project]\nname = "deskfeed"\nversion = "1.0"\n'
        '[project.entry-points."indexbeat.feeds"]\ndesk = "deskfeed:DeskFeed"\n'
        '[build-system]\nrequires = ["uv_build"]\nbuild-backend = "uv_build"\n'
    )
    return folder


@contextmanager
def price_server(folder):
    (folder / "prices.json").write_text('{"ALPHA": "62.11"}')
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/prices.json"
        server.shutdown()


def test_it_runs_in_a_users_own_project(source, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # or each command compiles every library
    uv("venv", "--python", sys.executable, tmp_path / "venv")
    install(tmp_path, source, released_plugin(tmp_path / "deskfeed"))
    project, scripts = tmp_path / "project", tmp_path / "venv/bin"
    (project / "feeds").mkdir(parents=True)
    for file in ("service.py", "feeds/prices.py"):
        (project / file).write_text("OWNER = 'user'")

    def python(*arguments):
        return subprocess.check_output([scripts / "python", *arguments], cwd=project, text=True).strip()

    [site] = (tmp_path / "venv").glob("lib/*/site-packages")
    assert (site / "indexbeat/py.typed").exists()
    assert not [name for name in ("service", "feeds", "publishers") if (site / name).exists()]
    assert (
        python("-c", "import indexbeat.plugin, service, feeds.prices as p; print(service.OWNER, p.OWNER)")
        == "user user"
    )

    with started(
        "demo", "--sessions", 2, program=scripts / "indexbeat", log=tmp_path / "log", cwd=project
    ) as demo:
        wait_for(lambda: demo.request("/v1/levels/HAPYUTR")[1].get("status") == "live")
        assert demo.request("/")[0] == 200

    python("-m", "indexbeat", "init", "book")
    with price_server(tmp_path) as url:
        append(project / "book/indexbeat.toml", "[feeds.desk]", f'url = "{url}"')
        assert "is valid" in python("-m", "indexbeat", "check", "book")
        with started(
            "serve", "book", program=scripts / "indexbeat", log=tmp_path / "log", cwd=project
        ) as service:
            wait_for(lambda: '"price": "62.11"' in json.dumps(service.request("/v1/indices/EX3/members")[1]))
