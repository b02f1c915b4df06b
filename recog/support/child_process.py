"""Running one function in a process of its own, for native code that cannot be interrupted.

The caller stays free to show progress and to stop at Ctrl-C, the memory goes back to the system
afterwards, and running out of it is an exception and not a crash. Unlike `multiprocessing`, this
never imports the user's script again, and it works inside a cluster's worker.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from subprocess import PIPE
from typing import Any, TypeVar

from recog.support.cache import scratch_folder
from recog.support.errors import RecogError

Advance = Callable[[float], None]
Outcome = TypeVar("Outcome")

_KILLED = -9  # what the system does to the largest process when memory runs out
_chore: ContextVar[Callable[[], None] | None] = ContextVar("chore", default=None)


@contextmanager
def while_waiting(chore: Callable[[], None]) -> Iterator[None]:
    """Have this process do `chore` while any child that is started in the block works."""
    token = _chore.set(chore)
    try:
        yield
    finally:
        _chore.reset(token)


def run_in_child(function: Callable[[Advance], Outcome], advance: Advance) -> Outcome:
    """Call `function(advance)` in a child process, and return its result or raise its exception.

    `function` must be importable, or a `partial` of one that is.
    Objects travel on private pipes, so nothing from a file is unpickled.
    """
    if not sys.executable or getattr(sys, "frozen", False):
        return function(advance)
    command = [sys.executable, "-P", "-m", __name__]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    with scratch_folder() as folder, open(os.path.join(folder, "stderr"), "w+", errors="replace") as complaints:
        child = subprocess.Popen(command, env=environment, stdin=PIPE, stdout=PIPE, stderr=complaints)
        with suppress(BrokenPipeError), child:
            try:
                return _converse(child, function, advance)
            except (EOFError, pickle.UnpicklingError, BrokenPipeError):
                child.wait()
            finally:
                child.kill()
        complaints.seek(0)
        raise _cause_of_death(child.returncode, complaints.read())


def _cause_of_death(status: int, complaints: str) -> BaseException:
    """Return the exception for a child that ended with no reply, given its exit status and its standard error."""
    _, _, last_line = complaints.strip().rpartition("\n")
    last_words = last_line.strip() or "no message"
    if status == -signal.SIGINT:
        return KeyboardInterrupt()
    if status == _KILLED or "bad_alloc" in last_words:
        return MemoryError()
    return RecogError(f"a child process died with status {status} ({last_words}); check the free memory")


def _converse(child: Any, function: Callable[[Advance], Outcome], advance: Advance) -> Outcome:
    """Send the child its function, and pass on its progress until it replies with a result or an error."""
    _send(child.stdin, function)
    chore = _chore.get()
    if chore:
        chore()
    while True:
        kind, value = pickle.load(child.stdout)
        if kind == "result":
            return value
        if kind == "error":
            raise value
        advance(value)


def _send(stream: Any, message: object) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def _serve() -> None:
    """Be the child: read a function from standard input, call it, and reply on standard output."""
    replies = sys.stdout.buffer
    sys.stdout = sys.stderr  # a stray print must not corrupt the replies

    def advance(amount: float) -> None:
        _send(replies, ("progress", amount))

    try:
        function = pickle.load(sys.stdin.buffer)
        reply = ("result", function(advance))
    except Exception as error:
        reply = ("error", error)
    _send(replies, reply)


if __name__ == "__main__":
    # Stop at once and silently, at Ctrl-C or when the parent has gone.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    if hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    _serve()
