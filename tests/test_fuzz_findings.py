"""Each kind of fault that tools/checks/fuzz.py has found: files whose checksums pass, but whose contents are wrong."""

import io
import json
import math
import zipfile

import numpy as np
import pytest
from builders import FRONT_END, environment_at, random_model

from recog import Model, RecogError
from recog.compensation.stored import KnownNoise, save_estimates
from recog.support.archive import bounded


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    members[name] = change(members[name])
    path.unlink()
    with zipfile.ZipFile(path, "w") as archive:
        for each, data in members.items():
            archive.writestr(each, data)


def set_in_header(path, keys, value):
    def change(data):
        container = header = json.loads(data)
        for key in keys[:-1]:
            container = container[key]
        container[keys[-1]] = value
        return json.dumps(header)

    rewrite(path, "header.json", change)


def change_array(path, name, change):
    def repack(data):
        member = io.BytesIO()
        np.save(member, change(np.load(io.BytesIO(data))))
        return member.getvalue()

    rewrite(path, f"{name}.npy", repack)


def filled(value):
    return lambda array: np.full_like(array, value)


def damage(path, cause=""):
    return pytest.raises(RecogError, match=rf"\A.*{path.name}: is damaged.*{cause}.*\Z")


@pytest.fixture
def model(tmp_path):
    random_model(phones=2, largest=1).save(tmp_path / "small.model")
    return tmp_path / "small.model"


@pytest.mark.parametrize(
    ("keys", "value", "cause"),
    [
        (["format"], "recog a\nb", "format is unknown"),
        (["front_end", "a\nb"], 1, "unexpected"),
        (["phones", 1], 0.5, "phones"),
        (["phones", 1], "SIL", "phones"),
        (["phones", 1], "a\nb", "phones"),
        (["phones", 1], "\ud800", "phones"),
        (["training", "seconds"], math.nan, "training summary"),
        (["training", "seconds"], [], "real number"),
        (["training", "adaptation"], "\ud800", "training summary"),
    ],
)
def test_wrong_values_in_a_header(model, keys, value, cause):
    set_in_header(model, keys, value)
    with damage(model, cause):
        Model.load(model)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("stripes", filled(np.inf), "stripes is out of range"),
        ("trajectories", filled(np.nan), "trajectories is out of range"),
        ("class_factors", filled(-1e30), "class_factors is out of range"),
        ("variances", filled(1e-45), "variances is out of range"),
        ("means", lambda array: array.astype(">f4"), "not plain numbers"),
        ("means", lambda array: array.astype(np.float16), "precision"),
        ("class_order", lambda array: array.astype(float), "wrong type"),
        ("tree_targets", lambda array: array[:, None], "shape"),
    ],
)
def test_wrong_values_in_an_array(model, name, change, cause):
    change_array(model, name, change)
    with damage(model, cause):
        Model.load(model)


@pytest.mark.parametrize(("old", "new"), [(b"}", b"("), (b"(6,", b"(-1,"), (b"<f8", b",f8")])
def test_a_broken_description_of_an_array(model, old, new):
    rewrite(model, "weights.npy", lambda data: data.replace(old, new, 1))
    with damage(model, "not plain numbers"):
        Model.load(model)


@pytest.mark.parametrize(
    "packed", [b"w\t1\xbbp1\n", b"w\t1\n", b"w\tx\tp1\n", b"w\tnan\tp1\n", b"w\t1\tp2\n", b"w\t1\tp1"]
)
def test_a_broken_lexicon_is_reported_when_it_is_unpacked(model, packed):
    change_array(model, "lexicon", lambda _: np.frombuffer(packed, np.uint8))
    loaded = Model.load(model)
    with damage(model):
        loaded.describe()


def test_singular_covariances_are_reported_when_they_are_unpacked(model):
    change_array(model, "stripes", filled(0))
    loaded = Model.load(model)
    with damage(model):
        len(loaded.windows)


@pytest.mark.parametrize(("keys", "value"), [(["name"], 0.5), (["per"], None), (["channel", 0], 1e308)])
def test_wrong_values_in_a_noise_estimate(tmp_path, keys, value):
    path = tmp_path / "room.noise"
    save_estimates(path, {("speaker", "ann"): environment_at(10)}, FRONT_END)
    set_in_header(path, ["estimates", 0, *keys], value)
    with damage(path, "an estimate"):
        KnownNoise.read(path, FRONT_END)


@pytest.mark.parametrize("precision", [np.float16, np.float32])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("value", [0, 10, 11, np.inf, np.nan])
def test_bounds_hold_for_either_sign_and_precision(precision, sign, value):
    assert bounded(np.array([1, np.copysign(value, sign), -1], precision), 10) == (value <= 10)
