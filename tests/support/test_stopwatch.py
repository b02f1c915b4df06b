import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from recog.support.stopwatch import Stopwatch, timed_as


@pytest.fixture
def spend(monkeypatch):
    """Gives each thread a clock that moves only when it is told to."""
    clock = threading.local()
    monkeypatch.setattr(time, "thread_time", lambda: getattr(clock, "now", 0))

    def spend(seconds):
        clock.now = time.thread_time() + seconds

    return spend


def test_a_stage_leaves_out_those_inside_it_and_threads_add_up(spend):
    all_inside = threading.Barrier(4)

    @timed_as("scoring")
    def score():
        spend(10)
        all_inside.wait()

    @timed_as("search")
    def search(_):
        spend(1)
        score()
        spend(2)

    stopwatch = Stopwatch()
    with stopwatch.running(), ThreadPoolExecutor(4) as pool:
        list(pool.map(search, range(8)))
    assert stopwatch.seconds == {"estimation": 0, "compensation": 0, "scoring": 80, "search": 24}


def test_an_error_ends_its_stage(spend):
    @timed_as("estimation")
    def fail():
        spend(1)
        raise ValueError

    stopwatch = Stopwatch()
    with stopwatch.running():
        for _ in range(2):
            with pytest.raises(ValueError):
                fail()
            spend(100)
    assert stopwatch.seconds["estimation"] == 2


def test_no_clock_is_read_unless_a_stopwatch_runs(monkeypatch):
    with Stopwatch().running():
        pass
    monkeypatch.setattr(time, "thread_time", lambda: pytest.fail("the clock was read"))
    assert timed_as("search")(max)(1, -2, key=abs) == -2
