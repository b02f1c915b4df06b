"""Workers on a Dask cluster. They must see the audio and the cache folder at the same paths as we do."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from recog.support.errors import RecogError

_PATIENCE = 10  # seconds to wait for the scheduler
_WORKER_PATIENCE = 60


@contextmanager
def connect(address: str) -> Iterator[tuple[Callable[..., Any], int]]:
    """Give a function that submits a task, and the number of threads that the cluster has."""
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError:
        raise RecogError('--scheduler needs the extra `cluster`; run `pip install "dask[distributed]"`') from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RecogError(f"{address}: no Dask scheduler answers ({error}); start one with `dask scheduler`") from None

    def submit(function: Callable[[Any], Any], task: Any) -> Any:
        return client.submit(_Call(function, task).run, pure=False)

    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_PATIENCE)
        except TimeoutError:
            raise RecogError(
                f"{address}: the cluster has no workers; start some with `dask worker {address}`"
            ) from None
        try:
            yield submit, sum(client.nthreads().values())
        except (CancelledError, CommClosedError, KilledWorker) as error:
            raise RecogError(
                f"{address}: the cluster failed ({error}); restore it and run the same command again"
            ) from None


class _Call:
    """Opaque to Dask, which would otherwise search the task's tuples and lists for its own keys."""

    def __init__(self, function: Callable[[Any], Any], task: Any) -> None:
        self._function, self._task = function, task

    def run(self) -> Any:
        threadpool_limits(1, "blas")  # as on local workers, so that the sums are the same
        return self._function(self._task)
