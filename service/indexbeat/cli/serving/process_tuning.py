"""The interpreter and the process, set up for a long run over a large catalogue."""

import asyncio
import ctypes
import resource
import sys
from contextlib import suppress

from indexbeat.collecting import collect_seldom

_MOST_OPEN_FILES = 65_536
_MALLOC_OPTIONS = {  # by their numbers in glibc's malloc.h
    -8: 1,  # M_ARENA_MAX, or each worker thread keeps the room that its largest job took
    -3: 1 << 20,  # M_MMAP_THRESHOLD, or each day's matrices leave holes in the heap
    -1: 32 << 20,  # M_TRIM_THRESHOLD, or each calculation asks the system for its arrays anew
}
_TRIM_EVERY_S = 3
_libc = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_libc, "malloc_trim")


def tune_process() -> None:
    sys.setswitchinterval(0.001)  # a thread that builds matrices must give way to a calculation quickly
    collect_seldom()
    for option, value in _MALLOC_OPTIONS.items() if _IS_GLIBC else ():
        _libc.mallopt(option, value)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _MOST_OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _MOST_OPEN_FILES)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


async def give_back_memory() -> None:
    """glibc keeps free pages that lie among used ones, so each close would leave the process larger."""
    while _IS_GLIBC:
        await asyncio.sleep(_TRIM_EVERY_S)
        await asyncio.to_thread(_libc.malloc_trim, 0)
