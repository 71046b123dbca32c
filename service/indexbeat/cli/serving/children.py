"""A role in a process of its own, which `serve` starts, watches over and ends."""

import asyncio
import logging
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

import orjson
import uvloop

from indexbeat.cli.deployment import Deployment
from indexbeat.cli.serving.failures import first_failure
from indexbeat.cli.serving.process_tuning import give_back_memory, tune_process
from indexbeat.errors import IndexbeatError
from indexbeat.runtime.context import Context
from indexbeat.runtime.logs import configure_logs
from indexbeat.store.errors import StoreUnavailable

STARTED, ENDED = "started", "ended"
_FAILED = "failed"
_RESTART_S = 1
_LONGEST_LINE = 16 << 20  # a broken book's every fault
_log = logging.getLogger(__name__)


async def watch_over(
    role: str, module: str, deployment: Deployment, hear: Callable[[str, Any], None]
) -> None:
    """One that cannot start stops the service. One that has once started is started again.

    `hear` gets what the child tells, and `ENDED` with the cause.
    """
    has_started = False
    while True:
        child = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", module),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            limit=_LONGEST_LINE,
            # Ctrl-C is for us. In a session of its own, Linux might ignore the closer's low priority.
            preexec_fn=os.setpgrp,
        )
        assert child.stdin and child.stdout
        cause = None
        try:
            child.stdin.write(pickle.dumps(deployment))  # by pipe, since URLs hold passwords
            async for line in child.stdout:
                with suppress(ValueError, TypeError):  # a plug-in may print, and a kill may cut a line short
                    word, value = orjson.loads(line)
                    has_started, cause = has_started or word == STARTED, value if word == _FAILED else cause
                    hear(word, value)
        finally:
            child.stdin.close()
            await child.wait()
        cause = cause or f"the {role} ended with code {child.returncode}"
        if not has_started and child.returncode != -signal.SIGKILL:
            raise IndexbeatError(cause)
        hear(ENDED, cause)
        _log.error("starting the %s again: %s", role, cause)
        await asyncio.sleep(_RESTART_S)


def tell(word: str, value: object = None) -> None:
    with suppress(BrokenPipeError):  # the parent has gone, and we are about to
        sys.stdout.buffer.write(orjson.dumps([word, value]) + b"\n")
        sys.stdout.buffer.flush()


def run_as_child(
    serve: Callable[[Deployment], Coroutine[Any, Any, None]], finish: Callable[[], None] = lambda: None
) -> None:
    """It ends with its parent, once `finish` has returned in another thread."""

    def end_with_parent() -> None:
        try:
            while os.read(0, 1024):
                pass
            finish()
        finally:
            os._exit(0)

    deployment = pickle.load(sys.stdin.buffer)
    threading.Thread(target=end_with_parent, daemon=True).start()
    configure_logs()
    tune_process()
    try:
        uvloop.run(serve(deployment))
    except Exception as failures:
        if not isinstance(failure := first_failure(failures), IndexbeatError):
            raise
        tell(_FAILED, str(failure))
        sys.exit(1)


async def keep_house(context: Context) -> None:
    """What the parent's other roles would do for it."""
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(give_back_memory())
        while True:
            with suppress(StoreUnavailable):
                await context.alerts.share()
            await asyncio.sleep(1)
