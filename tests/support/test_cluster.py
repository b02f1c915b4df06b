import json
import logging
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import pytest
from distributed import Client, LocalCluster

import recog
from recog.corpus.synthetic import LEXICON
from recog.support import cluster as connection
from recog.support.release import RELEASE
from recog.support.workers import start_workers

SMALL = {"lexicon": LEXICON, "states": 80, "gaussians": 120, "preset": "fast"}


def local_cluster(workers, **options):
    options |= {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    return LocalCluster(n_workers=workers, threads_per_worker=1, **options)


@pytest.fixture(scope="module")
def address():
    with local_cluster(2) as cluster:
        yield cluster.scheduler_address


@contextmanager
def workers_with(address, release):
    """For a while, the workers have another release, or with None one from before releases were compared."""

    def install(release):
        sys.modules["recog.support.release"] = release and SimpleNamespace(RELEASE=release)

    with Client(address, set_as_default=False) as client:
        client.run(install, release)
        try:
            yield
        finally:
            client.run(install, RELEASE)


def test_a_cluster_that_loses_a_worker_trains_the_same_model(address, talker_speech, tmp_path, caplog):
    recog.train(talker_speech, **SMALL).save(tmp_path / "local")
    with Client(address, set_as_default=False) as client:
        victims = list(client.run(os.getpid).values())[:1]

    class Assassin(logging.Handler):
        def emit(self, record):
            if record.getMessage().startswith("pass 5 "):
                os.kill(victims.pop(), signal.SIGKILL)

    caplog.set_level(logging.INFO, "recog")
    logging.getLogger("recog").addHandler(assassin := Assassin())
    try:
        recog.train(talker_speech, scheduler=address, **SMALL).save(tmp_path / "cluster")
    finally:
        logging.getLogger("recog").removeHandler(assassin)
    assert not victims
    assert (tmp_path / "cluster").read_bytes() == (tmp_path / "local").read_bytes()


def test_a_cluster_decodes_and_evaluates_as_threads_do(address, talker_model, noisy_talkers, tmp_path):
    recogniser = recog.Recogniser(talker_model, list(LEXICON), compensate="jud")
    results = list(recogniser.decode_corpus(noisy_talkers))
    assert list(recogniser.decode_corpus(noisy_talkers, scheduler=address)) == results
    evaluation = recog.evaluate(
        noisy_talkers,
        model=talker_model,
        lm=list(LEXICON),
        compensate=["jud"],
        output=tmp_path,
        scheduler=address,
    )
    assert evaluation.rows[0].score.errors == recog.score(noisy_talkers, results).errors


def test_an_unreachable_scheduler_is_one_clear_error(talker_speech, monkeypatch):
    monkeypatch.setattr(connection, "_PATIENCE", 0.3)
    with socket.socket() as closed:  # ours, and not listening
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(recog.RecogError, match="no Dask scheduler answers"):
            recog.train(talker_speech[:2], scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}", **SMALL)


def test_each_run_hears_the_workers_warnings_once(address, talker_model, unseen_talkers, caplog):
    recogniser = recog.Recogniser(talker_model, [*LEXICON, "жук"], compensate="none")
    assert "жук" in caplog.text
    overlong = replace(unseen_talkers[0], end=1000)
    for _ in range(3):  # one worker must see it twice
        caplog.clear()
        assert not next(recogniser.decode_corpus([overlong], scheduler=address)).error
        [warning] = [record.message for record in caplog.records if record.levelno >= logging.WARNING]
        assert "cut where the audio ends" in warning


@pytest.mark.parametrize(("release", "found"), [("9.9+0", r"recog 9\.9\+0"), (None, "an older or broken recog")])
def test_a_worker_with_other_code_is_refused_whenever_it_joins(address, release, found):
    with start_workers(scheduler=address) as workers, workers_with(address, release):
        with pytest.raises(recog.RecogError, match=f"worker .*found {found}"):
            workers.total(abs, [1])
        with pytest.raises(recog.RecogError, match=f"worker tcp.*found {found}"), start_workers(scheduler=address):
            pass


def test_the_error_of_a_task_is_its_own(address):
    def fail(kind):
        raise kind("from the task")

    with start_workers(scheduler=address) as workers:
        for kind in (recog.RecogError, TimeoutError, ValueError):
            with pytest.raises(kind, match="from the task"):
                workers.total(fail, [kind])


def test_a_scheduler_without_recog_is_named(tmp_path):
    program = "import sys; sys.modules['recog'] = None; from distributed.cli.dask_scheduler import main; main()"
    options = ["--host", "127.0.0.1", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    card = tmp_path / "scheduler.json"
    with subprocess.Popen([sys.executable, "-c", program, *options, "--scheduler-file", card]) as scheduler:
        try:
            while not (card.exists() and card.read_text().rstrip().endswith("}")):
                assert scheduler.poll() is None
                time.sleep(0.1)
            address = json.loads(card.read_text())["address"]
            with pytest.raises(recog.RecogError, match="which needs recog"), start_workers(scheduler=address):
                pass
        finally:
            scheduler.kill()


@pytest.fixture
def expendable(monkeypatch):
    monkeypatch.setattr(connection, "_SECONDS_BETWEEN_LOOKS", 0.05)
    monkeypatch.setattr(connection, "_WORKER_PATIENCE", 0.2)
    monkeypatch.setattr(connection, "_PATIENCE", 2)
    with local_cluster(1, processes=False, protocol="tcp") as cluster:
        yield cluster


def test_losing_the_last_worker_is_a_warning_and_then_an_error(expendable, caplog):
    with start_workers(scheduler=expendable.scheduler_address) as workers:
        assert workers.total(abs, [-1, -2]) == 3
        expendable.scale(0)
        while expendable.scheduler.workers:
            time.sleep(0.05)
        with pytest.raises(recog.RecogError, match="has no workers; start some"):
            workers.total(abs, [-1])
    assert "has no workers; waiting" in caplog.text


@pytest.mark.parametrize("pause", [0, 3], ids=["at once", "after the client gives up"])
def test_losing_the_scheduler_is_one_clear_error(expendable, pause):
    with (
        pytest.raises(recog.RecogError, match="the cluster failed"),
        start_workers(scheduler=expendable.scheduler_address) as workers,
    ):
        expendable.close()
        time.sleep(pause)
        workers.total(abs, [-1])
