"""What the benchmarks share: where the data is, and timing whole commands."""

import argparse
import compileall
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import recog
from recog.corpus.layouts import read_corpus
from recog.support.files import write_text

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("RECOG_DATA", ROOT.parent / "shared/data"))
AN4_LEXICON, AN4_LM = DATA / "an4/etc/an4.dic", DATA / "an4/etc/an4.lm"
LIBRI_LEXICON, LIBRI_LM = DATA / "librispeech/cmudict.dict", DATA / "librispeech/trigram.arpa.gz"
AN4_SIZE, LIBRI_SIZE = ("--states", 300, "--gaussians", 2500), ("--states", 2000, "--gaussians", 12000)
NOISES, SNRS = ("babble", "carriage", "machine", "street"), (20, 15, 10, 5, 0)


@dataclass(frozen=True)
class Run:
    """`cpu` is user and system time. Both times are in seconds, and include starting the program."""

    output: str
    cpu: float
    wall: float
    megabytes: float

    def wer(self, reference: Path) -> float:
        hypotheses = dict(line.partition(" ")[::2] for line in self.output.splitlines())
        return recog.score(reference, hypotheses, equate=["O=OH"] if "an4" in reference.parts else []).wer


def parser_for(description: str | None, parts: Sequence[str] = ()) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sets", type=Path, help="the folder of benchmark sets; see docs/benchmarks.md")
    parser.add_argument("work", type=Path, help="a folder for models, which later runs use again")
    if parts:
        parser.add_argument("parts", nargs="+", choices=parts)
    return parser


def run(*command: object) -> Run:
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, command)], stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - start
        if status:
            sys.exit(f"error: {' '.join(map(str, command))} failed")
        output.seek(0)
        return Run(output.read(), usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss / 1024)


def command(*arguments: object) -> Run:
    return run("-m", "recog", "--quiet", *arguments)


def decode(corpus: Path, model: Path, lm: Path, *options: object) -> Run:
    return command("decode", corpus, "--model", model, "--lm", lm, "--jobs", 1, *options)


def trained(model: Path, corpus: Path, lexicon: Path, *options: object) -> Path:
    if not model.exists():
        done = command("train", corpus, "--lexicon", lexicon, "--output", model, *options)
        print(f"trained {model.name} in {done.cpu:.0f} s of CPU time", file=sys.stderr)
    return model


def pocketsphinx(corpus: Path, *files: Path) -> Run:
    return run(ROOT / "tools/common/pocketsphinx_peer.py", corpus, *files)


def unit(sets: Path) -> float:
    """The unit of CPU time, which lets machines be compared: pocketsphinx decoding clean AN4."""
    compileall.compile_dir(ROOT / "recog", quiet=1)  # as installing does, so that no timed run compiles the source
    seconds = pocketsphinx(sets / "an4/test-clean", AN4_LM, AN4_LEXICON).cpu
    print(f"One unit is {seconds:.1f} s.\n", flush=True)
    return seconds


def audio_seconds(corpus: Path) -> float:
    return sum(len(samples) / rate for samples, rate in (u.load_native() for u in read_corpus(corpus)))


def fitted_logistic(evidence: np.ndarray, truths: np.ndarray, counts: np.ndarray | float = 1.0) -> tuple[float, ...]:
    """The weights of the columns of `evidence` that best give the log odds of `truths`. A row counts `counts` times."""
    from scipy.optimize import minimize

    signs = np.where(truths, 1, -1)
    found = minimize(
        lambda w: (counts * np.logaddexp(0, -signs * (evidence @ w))).sum() + 0.005 * w @ w, np.zeros(evidence.shape[1])
    )
    return tuple(found.x.round(2).tolist())


def row(cells: Iterable[object]) -> str:
    return "| " + " | ".join(f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |"


def show(*cells: object) -> None:
    print(row(cells), flush=True)


def show_header(*names: object) -> None:
    print(f"\n{row(names)}\n{'|---' * len(names)}|", flush=True)


def table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    return "\n".join([row(header), "|---" * len(header) + "|", *map(row, rows)])


def fill(page: str, name: str, text: str) -> None:
    """Print the text, and put it between <!-- name --> and <!-- end --> in a page of the docs."""
    path = ROOT / "docs" / page
    print(text, flush=True)
    filled = re.sub(
        rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)", lambda old: f"{old[1]}{text}\n{old[2]}", path.read_text()
    )
    write_text(path, filled)
