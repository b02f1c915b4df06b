import threading
import time

import pytest

from recog.support.workers import start_workers, stop_if_abandoned


def test_results_keep_the_order_of_the_tasks():
    with start_workers(3) as workers:
        assert workers.total(lambda i: time.sleep(0.002 * (i % 3)) or [i], range(20)) == list(range(20))


def test_an_interruption_stops_a_long_task():
    started, steps = threading.Event(), []

    def task(_):
        started.set()
        while len(steps) < 3000:
            stop_if_abandoned()
            steps.append(time.sleep(0.01))

    with pytest.raises(KeyboardInterrupt), start_workers(1) as workers:
        workers.submit(task, None)
        started.wait()
        raise KeyboardInterrupt
    assert len(steps) < 3000
