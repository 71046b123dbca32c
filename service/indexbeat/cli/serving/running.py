"""A service's event loop: its roles, until a signal stops them."""

import asyncio
import logging
import signal
import socket
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial
from typing import Any

from indexbeat.audit.archiver import Archiver
from indexbeat.cli.deployment import Deployment
from indexbeat.cli.serving.calculator_process import CalculatorProcess
from indexbeat.cli.serving.closer_process import run_closer, watch_over_closer
from indexbeat.cli.serving.failures import first_failure
from indexbeat.cli.serving.process_tuning import give_back_memory
from indexbeat.cli.serving.role_names import parse_roles
from indexbeat.cli.serving.roles import Roles
from indexbeat.cli.serving.simulation import OnReady, Simulation
from indexbeat.model.times import MILLISECOND, time_text
from indexbeat.runtime.clock import VirtualClock, WallClock
from indexbeat.runtime.listening import service_url
from indexbeat.store.ledger.ledger import Ledger
from indexbeat.store.redis.embedded import EmbeddedServer

_log = logging.getLogger(__name__)


async def run_service(
    deployment: Deployment,
    simulation: Simulation | None,
    listener: socket.socket,
    ledger: Ledger,
    server: EmbeddedServer | None,
    on_ready: OnReady | None,
) -> None:
    context = deployment.context(WallClock(), ledger)
    try:
        await context.store.connection.check()
        jobs: list[Callable[[], Awaitable[None]]] = [server.keep_running] if server else []
        if simulation:
            # Time never goes back within one state, so a simulation goes on from where it stopped.
            reached_ns = (await context.store.ticks.state()).floor_ms * MILLISECOND
            clock = VirtualClock(max(simulation.start_ns, reached_ns))
            if reached_ns > simulation.start_ns:
                _log.warning(
                    "going on from %s, which this state has reached; use a new --state to start over",
                    time_text(reached_ns),
                )
            context = replace(context, clock=clock)
            roles = Roles(
                context,
                listener,
                partial(run_closer, context, relays_closes=False, syncs=False),
                simulation.feeds,
            )
            jobs.append(partial(_drive, clock, simulation, roles))
        else:
            named = parse_roles(deployment.settings.roles)
            closer = (
                partial(run_closer, context)
                if named == {"closer"}
                else partial(watch_over_closer, deployment)
            )
            apart = CalculatorProcess(deployment, context.metrics) if named & {"feed", "publisher"} else None
            roles = Roles(context, listener, closer, deployment.settings.feeds, apart)
        web = deployment.settings.publishers.get("web", {})
        has_tls = bool(roles.dispatcher and web.get("tls_certificate"))
        jobs += [
            roles.run,
            give_back_memory,
            partial(_say_when_ready, roles, service_url(listener, has_tls), on_ready),
        ]
        await _until_stopped(jobs)
        await roles.put_away()
        if "closer" in parse_roles(deployment.settings.roles):
            await Archiver(context).drain()
        _log.info("stopped")
    finally:
        await context.store.close()


async def _until_stopped(jobs: list[Callable[[], Any]]) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(job()) for job in jobs]
            await stop.wait()
            for task in tasks:
                task.cancel()
    except BaseExceptionGroup as failures:
        raise first_failure(failures) from None


async def _drive(clock: VirtualClock, simulation: Simulation, roles: Roles) -> None:
    await roles.started.wait()
    await clock.run(simulation.speed, simulation.until_ns, simulation.skip_to)
    _log.info("the replay has ended; its last levels are still served")


async def _say_when_ready(roles: Roles, url: str, on_ready: OnReady | None) -> None:
    await roles.context.catalogue.loaded.wait()
    while await roles.health.not_ready():
        await asyncio.sleep(0.05)
    _log.info("serving on %s", url, extra={"url": url})
    if on_ready:
        on_ready(url)
