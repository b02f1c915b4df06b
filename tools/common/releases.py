"""Earlier releases, taken from the repository's history."""

import io
import subprocess
import tarfile
from pathlib import Path

from tools.common.measure import ROOT

FIRST_RELEASE = "3369fff"


def in_history(commit: str) -> bool:
    """Return whether the commit is at hand, which it is not in a shallow clone or a source archive."""
    try:
        lookup = subprocess.run(["git", "-C", ROOT, "cat-file", "-e", commit], capture_output=True)
    except FileNotFoundError:
        return False
    return lookup.returncode == 0


def extract(commit: str, folder: Path, *paths: str) -> None:
    """Write these paths of a commit into the folder."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit, *paths], stdout=subprocess.PIPE, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")


def extract_model(commit: str, folder: Path) -> Path:
    """Write the model that a commit shipped into the folder, and return its path."""
    extract(commit, folder, "models/english.model")
    return folder / "models/english.model"
