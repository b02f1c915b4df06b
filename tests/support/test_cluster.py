import logging
import os
import signal
import socket

import pytest
from distributed import Client, LocalCluster

import recog
from recog.corpus.synthetic import LEXICON
from recog.support import cluster as connection

SMALL = {"lexicon": LEXICON, "states": 80, "gaussians": 120, "preset": "fast"}


@pytest.fixture(scope="module")
def address():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster.scheduler_address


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
