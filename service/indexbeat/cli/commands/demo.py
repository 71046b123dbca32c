import signal
import sys
import tempfile
import time
from pathlib import Path
from typing import Annotated

import typer

from indexbeat.book.settings.file import Settings
from indexbeat.cli.deployment import Deployment
from indexbeat.cli.new_book import write_book
from indexbeat.cli.options import Port
from indexbeat.cli.serving.demo_plan import DemoRun, demo_day
from indexbeat.cli.serving.serve import serve
from indexbeat.errors import IndexbeatError
from indexbeat.model.times import utc_day
from indexbeat.runtime.listening import listen
from indexbeat.runtime.logs import configure_logs
from indexbeat.sample.book import sample_files

_A_YEAR = 254  # sessions, which on any day reach back past New Year
_ONE_IN = 10  # of the members, since each session is closed before the first level
_BANNER = """\
The guidelines' indices are live on a SIMULATED market and clock.
Members and prices are made up: these are not the official levels.

  {url}/
  curl {url}/v1/levels/HAPYUTR
  indexbeat watch --url {url}

Ctrl-C stops the demo and removes its files."""


def command(
    port: Port = None,
    speed: Annotated[float, typer.Option(min=0.1, max=1000, help="Times real time.")] = 1,
    sessions: Annotated[
        int, typer.Option(min=2, max=1300, help="Of past closes. Fewer start sooner.")
    ] = _A_YEAR,
) -> None:
    """Serve the guidelines' indices on a simulated market and clock, which run at any hour.

    With no `--port`, it takes a free one if the usual one is in use.

    Example: `indexbeat demo --port 8701`
    """
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # so that the folder is removed
    configure_logs()
    port = choose_port(port, Settings())
    print(f"Making a simulated market, and closing its last {sessions} sessions...", file=sys.stderr)
    day = demo_day(utc_day(time.time_ns()))
    with tempfile.TemporaryDirectory(prefix="indexbeat-demo-") as folder:
        write_book(Path(folder), sample_files(day, sessions, _ONE_IN))
        show = DemoRun(day, lambda url: print(_BANNER.format(url=url), flush=True))
        serve(Deployment.of(Path(folder), port=port), show.simulation(speed), show.on_ready)


def choose_port(asked: int | None, defaults: Settings) -> int:
    """Tried before the market is made, which takes a while. Port 0 is any free one."""
    port = defaults.port if asked is None else asked
    try:
        listen(defaults.host, port).close()
    except IndexbeatError:
        if asked is not None:
            raise
        print(f"Port {port} is taken, so the demo will use a free one.", file=sys.stderr)
        return 0
    return port
