"""An ordered map over workers. Results come in the order of the tasks, so sums never vary."""

import operator
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeVar

from recog.support.blas import single_threaded_blas
from recog.support.cluster import connect
from recog.support.errors import RecogError

_this_worker = threading.local()

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Workers:
    """A pool of `count` workers, to which `submit` hands a function and its argument."""

    submit: Callable[..., Any]
    count: int

    def map(self, function: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        """Yield the outcome of each task. Only a few run ahead of the consumer, which bounds the memory."""
        pending: deque[Future[Outcome]] = deque()
        for task in tasks:
            pending.append(self.submit(function, task))
            if len(pending) > 2 * self.count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def total(self, function: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Outcome:
        """Return the sum of the outcomes, added in the order of the tasks."""
        return reduce(operator.add, self.map(function, tasks))


@contextmanager
def start_workers(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """Start `jobs` threads, by default one for each core, or connect to the Dask cluster at `scheduler`.

    Threads are enough on one machine, as the kernels release the interpreter's lock.
    """
    if jobs is not None and jobs < 1:
        raise RecogError(f"--jobs is {jobs}; it must be 1 or more")
    if jobs is not None and scheduler is not None:
        raise RecogError("--jobs counts local workers, so it cannot go with --scheduler; give one of them")
    with single_threaded_blas(), ExitStack() as stack:
        if scheduler is not None:
            yield Workers(*stack.enter_context(connect(scheduler)))
        else:
            count = jobs or _usable_cores()
            abandoned = threading.Event()
            pool = ThreadPoolExecutor(count, initializer=setattr, initargs=(_this_worker, "abandoned", abandoned))
            stack.callback(pool.shutdown, cancel_futures=True)
            stack.callback(abandoned.set)
            yield Workers(pool.submit, count)


def stop_if_abandoned() -> None:
    """End this worker's task if nobody waits for it. A long task calls this now and then, so Ctrl-C is prompt."""
    if hasattr(_this_worker, "abandoned") and _this_worker.abandoned.is_set():
        raise CancelledError


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
