import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from builders import random_model
from hypothesis import given
from hypothesis import strategies as st

from recog import Model, RecogError
from recog.acoustic.classes import ClassTree
from recog.acoustic.model import MODEL as FORMAT
from recog.support.archive import Format

MODEL = random_model()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "random.model"
    MODEL.save(path)
    return path


def test_a_model_comes_back_whole_and_saves_to_the_same_bytes(saved, tmp_path):
    loaded = Model.load(saved)
    assert loaded.describe() == MODEL.describe()
    assert loaded.lexicon.entries == MODEL.lexicon.entries
    loaded.save(tmp_path / "again.model")
    assert (tmp_path / "again.model").read_bytes() == saved.read_bytes()
    assert loaded.hmm.mixtures.means.ctypes.data % 64 == 0


def test_numpy_opens_the_file(saved):
    np.testing.assert_array_equal(np.load(saved)["means"], MODEL.hmm.mixtures.means)
    assert json.loads(zipfile.ZipFile(saved).read("header.json"))["version"] == 3


@given(st.floats(0, 1, exclude_max=True), st.booleans())
def test_damage_is_named_or_harmless(saved, place, truncate):
    data = bytearray(saved.read_bytes())
    position = int(place * len(data))
    data[position] ^= 0x55
    damaged = saved.with_name("damaged.model")
    damaged.unlink(missing_ok=True)
    damaged.write_bytes(data[:position] if truncate else data)
    try:
        Model.load(damaged).save(saved.with_name("copy.model"))
    except RecogError as error:
        assert "damaged.model" in str(error)
    else:
        assert saved.with_name("copy.model").read_bytes() == saved.read_bytes()


def test_impossible_values_newer_versions_and_other_kinds_are_refused(tmp_path):
    mixtures = replace(MODEL.hmm.mixtures, offsets=MODEL.hmm.mixtures.offsets * 2)
    replace(MODEL, hmm=replace(MODEL.hmm, mixtures=mixtures)).save(tmp_path / "a")
    replace(FORMAT, version=99).write(tmp_path / "b", {}, {})
    Format("graph", 1, "").write(tmp_path / "c", {}, {})
    for name, message in (("a", "damaged"), ("b", "upgrade"), ("c", "graph file"), ("d", "cannot be read")):
        with pytest.raises(RecogError, match=message):
            Model.load(tmp_path / name)


def test_an_interrupted_save_leaves_the_old_model_and_no_litter(saved, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    target = tmp_path / "kept.model"
    MODEL.save(target)
    monkeypatch.setattr(np.lib.format, "write_array", interrupt)
    with pytest.raises(KeyboardInterrupt):
        random_model(1).save(target)
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_bytes() == saved.read_bytes()


def test_base_classes_nest_and_keep_silence_apart():
    silent, coarser = MODEL.hmm.silent, MODEL.classes.assign(1)
    for count in range(2, len(silent) + 1):
        classes = MODEL.classes.assign(count)
        assert len(set(classes)) == len(set(zip(classes, coarser, strict=True))) == count
        assert not set(classes[silent]) & set(classes[~silent])
        coarser = classes


def test_base_classes_find_planted_clusters():
    rng = np.random.default_rng(0)
    planted = rng.integers(4, size=100)
    points = 20 * np.eye(4)[planted] + rng.normal(size=(100, 4))
    classes = ClassTree.grow(points, rng.uniform(1, 2, 100), planted == 3).assign(4)
    assert len(set(zip(classes, planted, strict=True))) == 4
