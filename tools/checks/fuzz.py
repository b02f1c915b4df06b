"""Fuzz one of the parsers with atheris (pip install atheris).

    python -m tools.checks.fuzz jsgf --seconds 60
    python -m tools.checks.fuzz jsgf --replay FINDING

Anything but success or a one-line RecogError is a finding, and so is a numerical warning, a hang or a
large allocation. Fix its whole kind, and add it to tests/test_fuzz_findings.py.
"""

import argparse
import copy
import functools
import gzip
import io
import json
import logging
import math
import sys
import tempfile
import traceback
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import atheris
import numpy as np
from numpy.typing import NDArray

with atheris.instrument_imports(include=["recog"]):
    from recog.acoustic.model import Model
    from recog.audio.pipe import read_pipe
    from recog.compensation.environment import Environment
    from recog.compensation.stored import KnownNoise, save_estimates
    from recog.corpus.layouts.kaldi import read_kaldi
    from recog.corpus.transcripts import read_transcripts
    from recog.corpus.utterance import Utterance
    from recog.frontend.mfcc import FrontEnd
    from recog.language.grammar import jsgf_syntax  # noqa: F401
    from recog.language.grammar.jsgf import is_grammar, read_grammar
    from recog.language.lexicon.entries import read_lexicon
    from recog.language.ngram.arpa import read_language_model
    from recog.support.errors import RecogError


ARPA = (
    "\\data\\\nngram 1=4\nngram 2=2\nngram 3=1\n\\1-grams:\n-99 <s> -0.3\n-0.5 </s>\n-0.6 a -0.2\n-inf <UNK>\n"
    "\\2-grams:\n-0.1 <s> a -0.1\n-0.2 a </s>\n\\3-grams:\n-0.3 a a b\n\\end\\\n"
)
JSGF = (
    '#JSGF V1.0;\ngrammar a.g; // c\npublic <s> = /2/ go [<g.n> {t}]+ | /.5/ "é b" (x | <NULL>)*;\n'
    "/* c */ <n> = one <n> | two | <VOID>;\n"
)
LEXICON = ";;; c\nREAD R IY1 D\nREAD(2) R EH1 D # c\neither 0.7 1 1 1 IY DH ER\n#x\t/ˈa b/\nA B\tEY B\n"
TABLES = {
    "wav.scp": "a a.wav\nb sox a.wav -t wav - remix 1 |\nc sph2pipe -f wav -c 2 'a.wav' |\nd x.ark:1\n",
    "segments": "u a 0 1.5\nv b 0,5 -1 1\n",
    "text": "u héllo there\nv\n",
    "utt2spk": "u ann\nv bob\n",
}
TRANSCRIPTS = ("u one two\nv\n", "one (u -12)\n(v)\n", '{"id": "u", "text": "\\u00e9"}\n')
AUDIO_FORMS = "wav:pcm_s16le wav:pcm_f32le aiff:pcm_s16be flac:flac ogg:libopus mp3:libmp3lame ipod:aac webm:libopus"
ODD_NUMBERS = (0, 1, -1, 2, 0.5, 255, 1e-45, 1e-320, 1e30, 1e308, 2**31, 2**63 - 1, math.inf, math.nan)
ODD_TEXTS = ("", "a\nb", "\ud800", "SIL")
ODD_VALUES: tuple[object, ...] = (*ODD_NUMBERS, 10**400, None, True, *ODD_TEXTS, [], [[]], ["a"], {}, {"a": 1})
ARRAY_TYPES = ("?", "u1", "i1", "i4", "u8", "f2", "f4", "f8", "g", ">i8", ">f4", "c8", "S1")

Header = dict[str, Any]
Arrays = dict[str, NDArray[Any]]


class Target(NamedTuple):
    """A parser to fuzz: a function that gives it some bytes, and sound inputs to start from."""

    read: Callable[[bytes], object]
    seeds: list[bytes]


def saved(path: Path, data: bytes) -> Path:
    """Write the bytes to a file, and return its path."""
    # Overwriting is slow on file systems that flush a file when it is truncated.
    path.unlink(missing_ok=True)
    path.write_bytes(data)
    return path


def text_target(read: Callable[[Path], object], path: Path, *samples: str) -> Target:
    """Return the target for a reader of text files. The first sample is also a seed in UTF-16, and gzipped."""
    plain = [sample.encode() for sample in samples]
    others = [samples[0].encode("utf-16"), gzip.compress(plain[0], mtime=0)]
    return Target(lambda data: read(saved(path, data)), plain + others)


def use_grammar(path: Path) -> None:
    """Read a grammar, and check that it can be used."""
    is_grammar(path)
    grammar = read_grammar(path)
    assert (grammar.costs >= 0).all() and np.isfinite(grammar.costs).all()
    grammar.meaning(grammar.vocabulary[:3])


def use_lexicon(path: Path) -> None:
    """Read a lexicon, both with and without a list of known phones."""
    read_lexicon(path)
    read_lexicon(path, known_phones=["R", "IY", "EH", "D", "DH", "ER", "a", "b"])


def use_model(path: Path) -> None:
    """Load a model, and check that its parts can be used."""
    model = Model.load(path)
    json.dumps(model.describe(), allow_nan=False, ensure_ascii=False).encode()
    assert set(model.lexicon.phones) <= set(model.phones)
    assert np.isfinite(model.windows.means).all() and np.isfinite(model.class_windows(2).covariances).all()
    model.hmm.silent.any()
    model.hmm.tree.states(np.zeros((1, 5), np.int64))


def use_noise(path: Path) -> None:
    """Read stored estimates of noise."""
    # Any other file would be taken for a recording.
    if path.read_bytes().startswith(b"PK\x03\x04"):
        sorted(KnownNoise.read(path, FrontEnd()).estimates)


def tables_target(path: Path) -> Target:
    """Return the target for a Kaldi data directory. Form feeds divide the input into its tables."""

    def read(data: bytes) -> None:
        for name in TABLES:
            path.with_name(name).unlink(missing_ok=True)
        for name, table in zip(TABLES, data.split(b"\f"), strict=False):
            saved(path.with_name(name), table)
        read_kaldi(path.with_name("wav.scp"))

    path.with_name("a.wav").touch()
    return Target(read, ["\f".join(TABLES.values()).encode()])


def audio_target(path: Path) -> Target:
    """Return the target for audio, which reads the same bytes as a file, whole and in part, and as standard input."""
    from tests.audio_builders import packed

    def read(data: bytes) -> None:
        for start in 0, 0.1:
            assert np.isfinite(Utterance("a", saved(path, data), start=start, end=10).load(8000)).all()
        _, blocks = read_pipe(io.BytesIO(data), sample_rate=None, channel=None)
        assert all(np.isfinite(block).all() for block in blocks)

    tone = np.sin(np.arange(1600)) / 2
    return Target(read, [packed(tone, 8000, *form.split(":")) for form in AUDIO_FORMS.split()])


def save_model(path: Path) -> None:
    """Write a small, sound model."""
    from tests.builders import random_model

    random_model(phones=2, largest=1).save(path)


def save_noise(path: Path, window: bool = True) -> None:
    """Write sound estimates for two speakers, with or without the covariance of a window of noise."""
    noise = Environment(np.zeros(13), np.ones((3, 13)), np.zeros(13), np.eye(117) if window else None)
    save_estimates(path, {("speaker", "ann"): noise, ("speaker", "bob"): noise}, FrontEnd())


def container_target(path: Path) -> Target:
    """Return the target for the bytes of a stored file's zip container itself."""
    save_noise(path, window=False)
    return Target(lambda data: use_noise(saved(path, data)), [path.read_bytes()])


def contents_target(save: Callable[[Path], None], use: Callable[[Path], None], path: Path) -> Target:
    """Return the target for what a stored file holds.

    The input is a list of edits to a sound file, which is packed again so that its checksums pass.
    """
    save(path)
    with np.load(path) as stored:
        sound_arrays = {name: stored[name] for name in stored}
    sound_header = json.loads(sound_arrays.pop("header.json"))

    def read(data: bytes) -> None:
        choices = atheris.FuzzedDataProvider(data)
        header = copy.deepcopy(sound_header)
        arrays = dict(sound_arrays)
        for _ in range(choices.ConsumeIntInRange(1, 3)):
            if choices.ConsumeBool():
                edit_header(header, choices)
            else:
                name = choices.PickValueInList(list(arrays))
                with warnings.catch_warnings(action="ignore"):
                    arrays[name] = edited_array(arrays[name], choices)
        use(saved(path, packed(header, arrays, choices)))

    rng = np.random.default_rng(0)
    return Target(read, [rng.bytes(32) for _ in range(300)])


def slots(value: Any) -> Iterator[tuple[Any, Any]]:
    """Yield each container and key within a JSON value; of a list, only the first two."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value))[:2]:
            yield value, key
            yield from slots(value[key])


def edit_header(header: Header, choices: Any) -> None:
    """Give one entry of a header an odd value, or now and then delete it."""
    container, key = choices.PickValueInList(list(slots(header)))
    if choices.ConsumeIntInRange(0, 7):
        container[key] = copy.deepcopy(choices.PickValueInList(list(ODD_VALUES)))
    else:
        del container[key]


def edited_array(array: NDArray[Any], choices: Any) -> NDArray[Any]:
    """Return a copy of an array with another type, another shape, odd numbers, or a few bytes changed."""
    flat = array.flatten()
    place = choices.ConsumeIntInRange(0, max(flat.size - 1, 0))
    match choices.ConsumeIntInRange(0, 5):
        case 0 if array.dtype.kind != "S":
            return array.astype(choices.PickValueInList(list(ARRAY_TYPES)))
        case 1:
            shapes = [flat, flat[:0], flat[:1], array[None], array[..., None], np.zeros((), array.dtype)]
            return choices.PickValueInList(shapes)
        case 2 | 3:
            end = choices.PickValueInList([place + 1, flat.size])
            flat[place:end] = np.array(choices.PickValueInList(list(ODD_NUMBERS))).astype(flat.dtype)
        case _:
            raw = flat[place:].view(np.uint8)
            patch = choices.ConsumeBytes(min(len(raw), choices.ConsumeIntInRange(1, 4)))
            raw[: len(patch)] = list(patch)
    return flat.reshape(array.shape)


def packed(header: Header, arrays: Arrays, choices: Any) -> bytes:
    """Return the bytes of a stored file, now and then with damage to the text that gives an array's type and shape."""
    damaged = choices.ConsumeIntInRange(0, 4 * len(arrays))
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("header.json", json.dumps(header))
        for number, (name, array) in enumerate(arrays.items(), 1):
            member = io.BytesIO()
            np.save(member, array)
            if number == damaged:
                member.seek(choices.ConsumeIntInRange(6, 80))
                member.write(choices.ConsumeBytes(choices.ConsumeIntInRange(1, 4)))
            archive.writestr(f"{name}.npy", member.getvalue())
    return file.getvalue()


TARGETS: dict[str, Callable[[Path], Target]] = {
    "arpa": lambda path: text_target(read_language_model, path, ARPA, "one\ntwo\n"),
    "audio": audio_target,
    "jsgf": lambda path: text_target(use_grammar, path, JSGF),
    "lexicon": lambda path: text_target(use_lexicon, path, LEXICON),
    "tables": tables_target,
    "transcripts": lambda path: text_target(read_transcripts, path, *TRANSCRIPTS),
    "model": functools.partial(contents_target, save_model, use_model),
    "noise": functools.partial(contents_target, save_noise, use_noise),
    "container": container_target,
}


def check(target: Target, data: bytes) -> None:
    """Read one input, and raise unless that succeeds or gives a one-line RecogError."""
    try:
        target.read(data)
    except RecogError as error:
        assert "\n" not in str(error), "the message is not one line"


def check_and_continue(target: Target, folder: Path, data: bytes) -> None:
    """Check one input. If it fails, keep it and go on; one is kept for each place that fails."""
    try:
        check(target, data)
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        finding = folder / f"{type(error).__name__}-{Path(frame.filename).stem}-{frame.lineno}"
        if not finding.exists():
            print(f"FINDING {saved(finding, data)}: {error!r}", flush=True)


def main() -> None:
    """Fuzz the target that the command line names, or replay one input."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--folder", type=Path, help="keeps inputs and findings between runs")
    parser.add_argument("--keep-going", action="store_true", help="list findings instead of stopping at one")
    parser.add_argument("--replay", type=Path, help="run one saved input")
    options = parser.parse_args()

    folder = (options.folder or Path(tempfile.mkdtemp(prefix="recog-fuzz-"))) / options.target
    inputs = folder / "inputs"
    inputs.mkdir(parents=True, exist_ok=True)
    target = TARGETS[options.target](folder / "current")
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    if options.replay:
        check(target, options.replay.read_bytes())
        return
    for number, seed in enumerate(target.seeds):
        saved(inputs / f"seed-{number}", seed)
    flags = [f"-max_total_time={options.seconds}", f"-artifact_prefix={folder}/", "-timeout=30"]
    if options.keep_going:
        test = functools.partial(check_and_continue, target, folder)
    else:
        test = functools.partial(check, target)
    atheris.Setup([sys.argv[0], str(inputs), *flags], test)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
