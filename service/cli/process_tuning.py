"""The interpreter and the process, set up for a long run over a large catalogue."""

import asyncio
import ctypes
import gc
import resource
import sys
from contextlib import suppress

_MOST_OPEN_FILES = 65_536
_M_ARENA_MAX = -8  # in glibc's malloc.h
_TRIM_EVERY_S = 3
_libc = ctypes.CDLL(None)


def tune_process() -> None:
    sys.setswitchinterval(0.001)  # a thread that builds matrices must give way to a tick quickly
    gc.set_threshold(50_000, 20, 100)  # a full collection over a large catalogue takes longer than a tick
    if hasattr(_libc, "malloc_trim"):
        _libc.mallopt(_M_ARENA_MAX, 1)  # or each worker thread keeps the room that its largest job took
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _MOST_OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _MOST_OPEN_FILES)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


async def give_back_memory() -> None:
    """glibc keeps free pages that lie among used ones, so each close would leave the process larger."""
    while hasattr(_libc, "malloc_trim"):
        await asyncio.sleep(_TRIM_EVERY_S)
        await asyncio.to_thread(_libc.malloc_trim, 0)
