import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("RECOG_DATA", ROOT.parent / "shared/data"))
    if not (folder / "an4").is_dir():
        pytest.skip(f"no real speech in {folder}; set RECOG_DATA")
    return folder


@pytest.fixture(scope="session", autouse=True)
def private_cache_and_one_blas_thread(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.setenv("RECOG_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def talker_speech():
    from recog.corpus.synthetic import synthesise_corpus

    return synthesise_corpus(speakers=10, utterances=12, seed=1)


@pytest.fixture(scope="session")
def talker_model(talker_speech, private_cache_and_one_blas_thread):
    import recog
    from recog.corpus.synthetic import LEXICON

    return recog.train(talker_speech, lexicon=LEXICON, states=90, gaussians=250)


@pytest.fixture(scope="session")
def unseen_talkers():
    from recog.corpus.synthetic import synthesise_corpus

    return synthesise_corpus(speakers=2, utterances=8, seed=2)


@pytest.fixture(scope="session")
def noisy_talkers(unseen_talkers):
    from recog import Utterance
    from recog.corpus.mixing import add_noise
    from recog.corpus.synthetic import synthesise_noise

    return list(add_noise(unseen_talkers, Utterance("noise", synthesise_noise(10, seed=3), sample_rate=16000), snr=10))
