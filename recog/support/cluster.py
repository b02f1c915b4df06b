"""Workers on a Dask cluster. They must see the audio and the cache folder at the same paths as we do."""

import logging
import pkgutil
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from threadpoolctl import threadpool_limits

from recog.support.errors import Problem, RecogError, holding_problems, log, name_some

_PATIENCE = 10  # seconds to wait for the scheduler
_WORKER_PATIENCE = 60  # seconds to wait for a worker
_SECONDS_BETWEEN_LOOKS = 1.0
_GONE = "the scheduler has gone"
# Other machines are asked for this through the standard library, so that one without recog can read the question.
_RELEASE_NAME = "recog.support.release:RELEASE"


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
    with client:
        try:
            cluster = _Cluster(client, address)
            cluster.check_scheduler()
            threads = cluster.wait_for_workers()
            cluster.check_workers()
            yield cluster.submit, threads
        except (CancelledError, CommClosedError, KilledWorker) as error:
            raise _failure(address, error) from None


def _failure(address: str, cause: object) -> RecogError:
    return RecogError(f"{address}: the cluster failed ({cause}); restore it and run the same command again")


def _release() -> str:
    """Return the release of the process that calls this."""
    return pkgutil.resolve_name(_RELEASE_NAME)


def _mismatch(machines: str, theirs: str | Exception, ours: str) -> RecogError:
    """Return the error for machines that have other code. `theirs` is a release, or what asking for it raised."""
    if isinstance(theirs, str):
        found = f"recog {theirs}"
    elif isinstance(theirs, ModuleNotFoundError) and theirs.name == "recog":
        found = "no recog"
    else:
        found = f"an older or broken recog ({theirs})"
    return RecogError(f"{machines}: found {found}, but this is {ours}; install the same there, and restart Dask")


@dataclass(frozen=True)
class _Cluster:
    """A connection to a scheduler. `reported` holds the workers' problems that have been logged in this run."""

    client: Any
    address: str
    reported: set[Problem] = field(default_factory=set)

    def submit(self, function: Callable[[Any], Any], task: Any) -> "_Pending":
        """Start `function(task)` on some worker."""
        if self.client.status in ("closing", "closed"):
            raise _failure(self.address, _GONE)
        future = self.client.submit(_Task(function, task, _release()).run, pure=False)
        return _Pending(self, future)

    def check_scheduler(self) -> None:
        """Raise an error unless the scheduler has this release. It unpacks each task before passing it on."""
        try:
            theirs = self.client.run_on_scheduler(pkgutil.resolve_name, _RELEASE_NAME)
        except (ImportError, AttributeError) as error:
            theirs = error
        if theirs != _release():
            raise _mismatch(f"the scheduler {self.address}, which needs recog as the workers do", theirs, _release())

    def check_workers(self) -> None:
        """Raise an error unless every worker has this release."""
        answers = self.client.run(pkgutil.resolve_name, _RELEASE_NAME, on_error="return")
        # A worker that cannot be reached is leaving.
        staying = [worker for worker, answer in answers.items() if not isinstance(answer, OSError)]
        mismatched = sorted(worker for worker in staying if answers[worker] != _release())
        if mismatched:
            raise _mismatch(f"the worker {name_some(mismatched, 1)}", answers[mismatched[0]], _release())

    def wait_for_workers(self) -> int:
        """Return the number of the workers' threads, once there are any."""
        deadline = time.monotonic() + _WORKER_PATIENCE
        problem = f"{self.address}: the cluster has no workers"
        if not self._threads():
            log.warning("%s; waiting up to %g s for one", problem, _WORKER_PATIENCE)
        while True:
            threads = self._threads()
            if threads:
                return threads
            if time.monotonic() > deadline:
                raise RecogError(f"{problem}; start some with `dask worker {self.address}`")
            time.sleep(_SECONDS_BETWEEN_LOOKS)

    def _threads(self) -> int:
        try:
            return sum(self.client.nthreads().values())
        except (OSError, AttributeError):  # a client that has lost its scheduler sets it to None
            raise _failure(self.address, _GONE) from None


@dataclass(frozen=True)
class _Pending:
    """A task that has been submitted to a cluster."""

    cluster: _Cluster
    future: Any

    def result(self) -> Any:
        """Wait for the task, and log what it would have logged here."""
        try:
            outcome, problems = self._wait()
        except (RecogError, CancelledError, OSError):
            raise
        except Exception:
            self.cluster.check_workers()  # one that joined late may have been unable even to read the task
            raise
        for problem in problems:
            if problem not in self.cluster.reported:
                self.cluster.reported.add(problem)
                log.log(problem.level, "%s", problem.message)
        return outcome

    def _wait(self) -> tuple[Any, list[Problem]]:
        """Wait for the task, and keep checking that there are workers. Dask itself would wait for ever for one."""
        seconds = _SECONDS_BETWEEN_LOOKS
        while True:
            try:
                return self.future.result(timeout=seconds)
            except TimeoutError:
                if self.future.status == "error":
                    return self.future.result()
                if self.future.status == "finished":
                    seconds *= 2  # a large result needs longer to arrive
                self.cluster.wait_for_workers()


class _Task:
    """A call for a worker to make. It is opaque to Dask, which would search tuples and lists for its own keys."""

    def __init__(self, function: Callable[[Any], Any], task: Any, release: str) -> None:
        self._function = function
        self._task = task
        self._release = release

    def run(self) -> tuple[Any, list[Problem]]:
        """Make the call, and return its result with the problems that it would have logged."""
        if self._release != _release():
            raise _mismatch("a worker that joined the cluster late", _release(), self._release)
        threadpool_limits(1, "blas")  # as on local workers, so that the sums are the same
        with holding_problems() as problems:
            return self._function(self._task), problems
