"""Spreading a study's samples over threads, or over the workers of an executor."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerand import _core
from rerand._study.samples import Settings, run_samples

Batch: TypeAlias = Sequence[int]
Values: TypeAlias = NDArray[np.float64]
Keep: TypeAlias = Callable[[Batch, Values], None]

# A batch of this many units × assignments, twenty of the paper's samples, hides a scheduler's
# cost for each task and is still little to lose.
_BATCH_WORK = 10_000_000
_FEWEST_BATCHES = 256
_MOST_PENDING = 1024
_WAKE_SECONDS = 0.2


def dispatch(
    settings: Settings, indices: Batch, executor: Executor | None, threads: int, keep: Keep
) -> None:
    """Run these samples, and pass each batch to `keep` in the calling thread as it finishes."""
    affordable = _BATCH_WORK // (settings.n_units * settings.size)
    length = max(1, min(affordable, len(indices) // _FEWEST_BATCHES))
    batches = [indices[first : first + length] for first in range(0, len(indices), length)]
    if executor is not None:
        _submit(executor, partial(run_samples, settings, threads or 1), batches, keep)
        return

    abandoned = threading.Event()

    def poll(_done: float) -> None:
        if abandoned.is_set():
            raise CancelledError

    # The core releases the GIL, and whole samples side by side have no serial part to wait for.
    threads = threads or _core.default_threads()
    workers = max(1, min(threads, len(batches)))
    with ThreadPoolExecutor(workers, "rerand-study") as pool:
        try:
            task = partial(run_samples, settings, threads // workers, poll=poll)
            _submit(pool, task, batches, keep)
        finally:
            abandoned.set()


def _submit(
    executor: Executor, task: Callable[[Batch], Values], batches: list[Batch], keep: Keep
) -> None:
    pending: dict[Future[Values], Batch] = {}
    finished: queue.SimpleQueue[Future[Values]] = queue.SimpleQueue()

    def collect_one() -> None:
        future = None
        while future is None:
            with suppress(queue.Empty):  # On Windows, a wait with no timeout is deaf to Ctrl-C.
                future = finished.get(timeout=_WAKE_SECONDS)
        keep(pending.pop(future), future.result())

    try:
        for batch in batches:
            future = executor.submit(task, batch)
            pending[future] = batch
            future.add_done_callback(finished.put)
            while len(pending) >= _MOST_PENDING or not finished.empty():
                collect_one()
        while pending:
            collect_one()
    finally:
        # The executor is the user's, so it stays open, but it should not go on with our work.
        for future in pending:
            future.cancel()
