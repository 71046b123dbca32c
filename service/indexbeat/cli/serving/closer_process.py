"""The closer's tasks, here or in a process of their own, where reading a book cannot delay a level."""

import asyncio
import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

from indexbeat.audit.archiver import Archiver
from indexbeat.audit.disk_watch import watch_disk
from indexbeat.cli.deployment import Deployment
from indexbeat.cli.serving.children import STARTED, keep_house, run_as_child, tell, watch_over
from indexbeat.errors import BookError
from indexbeat.model.alert import Alert
from indexbeat.model.times import NEVER
from indexbeat.runtime.clock import Turn, WallClock
from indexbeat.runtime.context import Context
from indexbeat.store.state_folder import StateFolder

if TYPE_CHECKING:
    from indexbeat.eod.closing.book_watch import BookWatch

_POLL_S = 1
_LOW_PRIORITY = 10
_log = logging.getLogger("indexbeat.cli.serving.closer_process")  # __name__ may be __main__


async def run_closer(
    context: Context,
    relays_closes: bool = True,
    on_started: Callable[[], None] = lambda: None,
    syncs: bool = True,
) -> None:
    # Imported here: a process that only watches over the closer has no use for it.
    from indexbeat.eod.closing.closer import Closer

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(Archiver(context).run())
        tasks.create_task(watch_disk(context))
        if syncs and context.settings.sources:
            from indexbeat.sync.schedule import SyncSchedule

            schedule = SyncSchedule(context)
            context.clock.join(tasks.create_task(schedule.run()))
            await schedule.head_start()
        watch = await _watched_book(context, on_started)
        for warning in watch.book.warnings:
            _log.warning(warning)
        await Closer(context, watch, relays_closes=relays_closes).run(on_started)


async def _watched_book(context: Context, on_started: Callable[[], None]) -> "BookWatch":
    """A broken book stops only a first start. With no copy of a good one, Redis's baskets go on meanwhile."""
    from indexbeat.eod.closing.book_files import scan
    from indexbeat.eod.closing.book_watch import BookWatch

    state, path = StateFolder(context.state_path), context.book_path
    while True:
        files = await asyncio.to_thread(scan, path)
        try:
            return await asyncio.to_thread(BookWatch, path, state.book_copy if state.path.is_dir() else None)
        except BookError as error:
            if not await context.store.reference_store.documents():
                raise
            context.alerts.replace("book", [Alert("book_broken", "book", str(error))])
            context.alerts.replace(
                "closer", [Alert("closer_failed", "closer", "no day can be closed until the book is mended")]
            )
            on_started()
        while files == await asyncio.to_thread(scan, path):
            await context.clock.sleep_until(NEVER, Turn.CLOSER, _POLL_S)


async def watch_over_closer(deployment: Deployment) -> None:
    await watch_over("closer", __name__, deployment, lambda word, value: None)


async def _serve(deployment: Deployment) -> None:
    with deployment.ledger() as ledger:
        context = deployment.context(WallClock(), ledger)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(run_closer(context, on_started=cache(_started)))
            tasks.create_task(keep_house(context))


def _started() -> None:
    """Until now no level could be calculated without it. From now on levels go first."""
    tell(STARTED)
    for thread in threading.enumerate():  # on Linux each thread has its own priority
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, thread.native_id or 0, _LOW_PRIORITY)


if __name__ == "__main__":
    run_as_child(_serve)  # it ends at once: a close is one transaction, so there is nothing to finish
