import tomllib
from pathlib import Path

import pytest

from tools.checks import versions
from tools.checks.versions import Python, choose_python, find_pythons, lowest_pins

PROJECT = tomllib.loads((versions.ROOT / "pyproject.toml").read_text())["project"]


def test_each_dependency_for_this_system_is_pinned_to_its_bound():
    project = {
        "dependencies": ["a>=1.2,<3", "b>=2; python_version < '3'", "c>=4; python_version >= '3'"],
        "optional-dependencies": {"english": ["d>=5"], "cluster": ["e[more]>=6.1"], "dev": ["f"]},
    }
    assert lowest_pins(project) == ["a==1.2", "c==4", "d==5", "e==6.1"]
    with pytest.raises(SystemExit, match="g has no lower bound"):
        lowest_pins(project | {"dependencies": ["g<2"]})


def test_pythons_are_chosen_by_version_and_a_missing_one_is_reported(capsys):
    pythons = [Python(version, Path()) for version in [(3, 9, 18), (3, 11, 7), (3, 12, 1), (3, 13, 0)]]
    assert choose_python("oldest", PROJECT, pythons).version == (3, 11, 7)
    assert choose_python("newest", PROJECT, pythons).version == (3, 13, 0)
    assert capsys.readouterr().out == ""
    choose_python("newest", PROJECT, pythons[:2])
    assert "no Python newer than 3.11" in capsys.readouterr().out
    choose_python("oldest", PROJECT, pythons[2:])
    assert "no Python 3.11" in capsys.readouterr().out


def test_pyenvs_versions_are_found_and_broken_ones_passed_over(tmp_path, monkeypatch):
    for name, script in {"new": "echo 3 100 0", "older": "echo 3 99 0", "broken": "echo 3 101 0; exit 1"}.items():
        path = tmp_path / "versions" / name / "bin/python"
        path.parent.mkdir(parents=True)
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
    monkeypatch.setenv("PYENV_ROOT", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    assert [python.version for python in find_pythons()[-2:]] == [(3, 99, 0), (3, 100, 0)]
