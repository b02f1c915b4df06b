import threading
from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

from recog.support.blas import single_threaded_blas
from recog.support.lazy import cached_property


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_limit_on_blas_lasts_until_its_last_holder_leaves_in_any_order():
    import numpy  # noqa: F401  # which loads a BLAS

    first, second = single_threaded_blas(), single_threaded_blas()
    with threadpool_limits(2, "blas"):
        usual = blas_threads()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == usual


def test_two_instances_compute_their_cached_properties_at_the_same_time():
    both_inside = threading.Barrier(2, timeout=20)

    class Slow:
        @cached_property
        def value(self):
            return both_inside.wait()

    instances = [Slow(), Slow()]
    with ThreadPoolExecutor(2) as pool:
        values = list(pool.map(lambda instance: instance.value, instances))
    assert sorted(values) == [0, 1]
    assert [instance.value for instance in instances] == values
