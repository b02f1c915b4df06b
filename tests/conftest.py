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
