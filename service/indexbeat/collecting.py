"""The garbage collector, set for work that makes many objects and few cycles."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_seldom() -> None:
    """By default it slows imports by a fifth, and one full pass over a catalogue outlasts a calculation."""
    gc.set_threshold(50_000, 20, 100)


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """For work in a user's own process, whose settings are put back afterwards."""
    thresholds = gc.get_threshold()
    collect_seldom()
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
