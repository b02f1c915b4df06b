"""Running Kaldi's programs one at a time, and adding up what they cost."""

import os
import shlex
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from tools.common.measure import Run

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


@dataclass
class Job:
    """A series of Kaldi's programs that run in `folder`, and their cost so far. The programs are in `prefix`/bin."""

    prefix: Path
    folder: Path
    cpu: float = 0.0
    wall: float = 0.0
    megabytes: float = 0.0

    def __post_init__(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        self.write("log", "")

    def run(self, program: str, *arguments: object, **options: object) -> None:
        """Run a program, with its messages in the file `log`. The option `max_active=1` is `--max-active=1`."""
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
        command = [str(self.prefix / "bin" / program), *flags, *map(str, arguments)]
        with open(self.folder / "log", "a") as log:
            start = time.perf_counter()
            process = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log, env=os.environ | ONE_THREAD)
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                sys.exit(f"error: {shlex.join(command)} failed; see {log.name}")
            cpu = usage.ru_utime + usage.ru_stime
            print(f"CPU time of {program}: {cpu:.3f} s", file=log)
        self.cpu += cpu
        self.wall += time.perf_counter() - start
        self.megabytes = max(self.megabytes, usage.ru_maxrss / 1024)

    def write(self, name: str, text: str) -> None:
        """Write a file in the job's folder."""
        (self.folder / name).write_text(text)

    def finish(self, output: str = "") -> Run:
        """Delete the job's archives of features, graphs and alignments, which are large, and return its cost."""
        for archive in self.folder.glob("*.ark"):
            archive.unlink()
        return Run(output, self.cpu, self.wall, self.megabytes)


def read_table(path: Path) -> dict[str, list[str]]:
    """Read one of Kaldi's text tables, whose lines hold a key and its fields."""
    rows = [line.split() for line in path.read_text().splitlines()]
    return {key: fields for key, *fields in rows}


def table_text(table: dict[str, list[str]]) -> str:
    """Return the text of a table of keys and their fields."""
    return "".join(" ".join([key, *fields]) + "\n" for key, fields in table.items())
