import os

import pytest

from recog.training.workspace import workspace


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RECOG_CACHE", str(tmp_path))


def test_a_second_run_of_the_same_training_works_elsewhere(caplog):
    with workspace("key") as first, workspace("key") as second:
        assert first != second
    assert "is in use" in caplog.text
    assert not first.exists()


def test_old_folders_are_removed_unless_a_run_holds_them():
    with pytest.raises(KeyboardInterrupt), workspace("killed") as abandoned:
        raise KeyboardInterrupt
    with workspace("slow") as held:
        for folder in (abandoned, held):
            os.utime(folder, (0, 0))
        with workspace("new"):
            assert (abandoned.exists(), held.exists()) == (False, True)
