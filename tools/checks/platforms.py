"""Check that pip resolves every dependency for each system, with no need of a compiler. It runs none of them.

    python -m tools.checks.platforms [SYSTEM...] [--python 3.13]

`pip download --platform` reads environment markers as the machine that it runs on. So this reads them
for the target, in pyproject.toml and in each wheel, and asks pip again for whatever it left out.
"""

import argparse
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from collections.abc import Iterable
from importlib.metadata import PathDistribution
from pathlib import Path

from packaging.requirements import Requirement
from packaging.tags import mac_platforms
from packaging.utils import canonicalize_name

EXTRAS = ("english", "cluster")
SOURCE_ONLY = ("docopt",)  # num2words needs it. It is pure Python, so pip builds it anywhere.
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
LINUX = {"sys_platform": "linux", "platform_system": "Linux", "os_name": "posix"}
MACOS = {"sys_platform": "darwin", "platform_system": "Darwin", "os_name": "posix"}
WINDOWS = {"sys_platform": "win32", "platform_system": "Windows", "os_name": "nt"}


def manylinux(machine: str) -> list[str]:
    """The wheels that suit Debian 12 and Raspberry Pi OS 12, whose glibc is 2.36."""
    return [*(f"manylinux_2_{minor}_{machine}" for minor in range(36, 16, -1)), f"manylinux2014_{machine}"]


SYSTEMS = {
    "linux-x86-64": (LINUX | {"platform_machine": "x86_64"}, manylinux("x86_64")),
    "linux-arm": (LINUX | {"platform_machine": "aarch64"}, manylinux("aarch64")),
    "macos-arm": (MACOS | {"platform_machine": "arm64"}, list(mac_platforms((14, 0), "arm64"))),
    "macos-intel": (MACOS | {"platform_machine": "x86_64"}, list(mac_platforms((14, 0), "x86_64"))),
    "windows": (WINDOWS | {"platform_machine": "AMD64"}, ["win_amd64"]),
}


def applicable(lines: Iterable[str], markers: dict[str, str], extras: Iterable[str] = ()) -> set[str]:
    """The requirements that hold on the target, without their markers."""
    return {
        str(need).partition(";")[0]
        for need in map(Requirement, lines)
        if not need.marker or any(need.marker.evaluate(markers | {"extra": extra}) for extra in ("", *extras))
    }


def resolve(lines: list[str], system: str, python: str, built: str) -> dict[str, str]:
    """The version of each package that the system would get. `built` is a folder of further wheels."""
    markers, platforms = SYSTEMS[system]
    markers = markers | {"python_version": python, "python_full_version": f"{python}.0"}
    pip = [*PIP, "download", "--only-binary=:all:", f"--find-links={built}", f"--python-version={python}"]
    pip += [f"--platform={platform}" for platform in platforms]
    wanted = applicable(lines, markers)
    while True:
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run([*pip, "--dest", folder, *sorted(wanted)], check=True)
            found, needed = {}, set()
            for wheel in Path(folder).glob("*.whl"):
                with zipfile.ZipFile(wheel) as archive:
                    info = next(path for path in zipfile.Path(archive).iterdir() if path.name.endswith(".dist-info"))
                    package = PathDistribution(info)
                    name = canonicalize_name(package.name)
                    asked = [need for need in map(Requirement, wanted) if canonicalize_name(need.name) == name]
                    needed |= applicable(package.requires or [], markers, {e for need in asked for e in need.extras})
                    found[name] = package.version
        if all(_is_met(Requirement(need), found) for need in needed):
            return found
        wanted |= needed


def _is_met(need: Requirement, found: dict[str, str]) -> bool:
    version = found.get(canonicalize_name(need.name))
    return version is not None and need.specifier.contains(version, prereleases=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("systems", nargs="*", metavar="SYSTEM", help=f"of {', '.join(SYSTEMS)}; all by default")
    parser.add_argument("--python", default="3.11")
    arguments = parser.parse_args()
    if unknown := set(arguments.systems) - set(SYSTEMS):
        parser.error(f"{', '.join(sorted(unknown))}: choose from {', '.join(SYSTEMS)}")
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    lines = [*project["dependencies"], *(line for extra in EXTRAS for line in project["optional-dependencies"][extra])]
    failed, built = False, tempfile.TemporaryDirectory()
    subprocess.run([*PIP, "wheel", "--wheel-dir", built.name, *SOURCE_ONLY], check=True)
    for system in arguments.systems or SYSTEMS:
        try:
            found = resolve(lines, system, arguments.python, built.name)
        except subprocess.CalledProcessError:
            failed = True
            print(f"{system}: FAILED", flush=True)
        else:
            notable = ", ".join(f"{name} {found[name]}" for name in ("numba", "pynini", "kaldifst") if name in found)
            print(f"{system}: {len(found)} wheels, with {notable}", flush=True)
    sys.exit(failed)


if __name__ == "__main__":
    main()
