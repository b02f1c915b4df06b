import importlib
import os
import signal
from functools import partial

import pytest

from recog import RecogError
from recog.support.child_process import run_in_child, while_waiting

TASKS = """
import os, time

def double(value, advance):
    advance(0.5)
    print("chatter")
    return 2 * value

def hang(advance):
    advance(os.getpid())
    time.sleep(600)

def die(cause, advance, last_words=b""):
    os.write(2, last_words)
    os.kill(os.getpid(), cause)

def exhaust(advance):
    bytearray(2**62)
"""


@pytest.fixture(scope="module")
def tasks(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("tasks")).joinpath("child_tasks.py").write_text(TASKS)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield importlib.import_module("child_tasks")


def test_the_result_and_the_progress_come_back(tasks, capfd):
    assert run_in_child(partial(tasks.double, b"x" * 200_000), (seen := []).append) == b"x" * 400_000
    assert seen == [0.5]
    assert not capfd.readouterr().out


def test_a_chore_is_done_only_while_there_is_a_child_to_wait_for(tasks):
    seen = []
    with while_waiting(lambda: seen.append("chore")):
        assert not seen
        assert run_in_child(partial(tasks.double, 2), seen.append) == 4
    run_in_child(partial(tasks.double, 2), seen.append)
    assert seen == ["chore", 0.5, 0.5]


def test_an_interruption_ends_the_child(tasks):
    def interrupt(pid):
        raise KeyboardInterrupt(pid)

    with pytest.raises(KeyboardInterrupt) as caught:
        run_in_child(tasks.hang, interrupt)
    with pytest.raises(ProcessLookupError):
        os.kill(caught.value.args[0], 0)


def test_running_out_of_memory_is_named(tasks):
    with pytest.raises(MemoryError):
        run_in_child(tasks.exhaust, print)
    with pytest.raises(MemoryError):
        run_in_child(partial(tasks.die, signal.SIGKILL), print)
    with pytest.raises(MemoryError):
        run_in_child(partial(tasks.die, signal.SIGTERM, last_words=b"terminate\n  what():  std::bad_alloc\n"), print)


def test_any_other_death_is_one_clear_error(tasks):
    with pytest.raises(RecogError, match=r"died with status -15 \(no message\)"):
        run_in_child(partial(tasks.die, signal.SIGTERM), print)
