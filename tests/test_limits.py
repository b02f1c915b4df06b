"""Input past a limit is refused in a process that has too little memory to take it all in."""

import gzip
import io
import itertools
import os
import struct
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from recog.language.grammar.jsgf import read_grammar
from recog.language.grammar.jsgf_syntax import MAX_NESTING
from recog.support import text
from recog.support.errors import RecogError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")

SPARE_BYTES = 768 << 20
SECONDS = 120
CAPPED = """
import pkgutil, resource, sys
from recog.support.errors import RecogError

read = pkgutil.resolve_name(sys.argv[1])
with open("/proc/self/statm") as sizes:
    cap = int(sizes.read().split()[0]) * resource.getpagesize() + int(sys.argv[3])
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
try:
    read(sys.argv[2])
except RecogError as error:
    print(error)
"""
LEXICON = "recog.language.lexicon.entries:read_lexicon"
ARPA = "recog.language.ngram.arpa:read_language_model"
GRAMMAR = "recog.language.grammar.jsgf:read_grammar"
MODEL = "recog.acoustic.model:Model.load"
MODEL_HEADER = '{"format": "recog model", "version": 1}'


@pytest.fixture
def refusal(tmp_path):
    def refusal(reader, data):
        path = tmp_path / "input"
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        done = subprocess.run(
            [sys.executable, "-c", CAPPED, reader, path, str(SPARE_BYTES)],
            capture_output=True,
            text=True,
            timeout=SECONDS,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        assert done.returncode == 0, done.stderr
        assert done.stdout.startswith(f"{path}:") and done.stdout.count("\n") == 1
        return done.stdout.removeprefix(f"{path}:").strip()

    return refusal


def model_file(member, compression=zipfile.ZIP_STORED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", compression) as archive:
        archive.writestr("header.json", MODEL_HEADER)
        archive.writestr("means.npy", member)
    return bytearray(file.getvalue())


def test_a_long_line(refusal):
    assert refusal(LEXICON, "a AH\n" + "b" * 6_000_000).startswith("2: the line has over 4,000,000")


def test_a_long_run_of_combining_marks(refusal):
    line = "a" + "\u0301" * 250_000 + "\u0323" * 250_000
    assert refusal(LEXICON, f"a AH\n{line}").startswith("2: the line has over 1,000 combining marks")


@pytest.mark.parametrize("reader", [LEXICON, ARPA, GRAMMAR])
def test_a_gzip_file_that_unpacks_to_gigabytes(refusal, reader):
    assert "unpacks to over 100 times" in refusal(reader, gzip.compress(b" " * (1 << 20) + b"\n") * 4096)


def test_the_size_of_text_is_counted_after_unpacking(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 1000)
    (tmp_path / "words.gz").write_bytes(gzip.compress(b"a\n" * 501))
    with pytest.raises(RecogError, match="over 1,000 bytes of text"):
        list(text.read_lines(tmp_path / "words.gz"))


def test_a_count_of_ngrams_reserves_no_memory(refusal):
    arpa = "\\data\\\nngram 1=999999999999\n\\1-grams:\n-1 a\n\\end\\\n"
    assert refusal(ARPA, arpa).startswith("2: the header promises 999,999,999,999")


def test_a_long_grammar(refusal):
    assert "over 4,000,000 characters" in refusal(GRAMMAR, "public <a> =\n" + f"{'x' * 99}\n" * 50_000)


def test_deep_brackets(refusal):
    rule = f"\npublic <a> = {'([' * 50_000}x{'])' * 50_000};"
    assert refusal(GRAMMAR, rule).startswith("2: brackets nest over 100 deep")


def test_brackets_at_the_limit_are_read(tmp_path):
    (tmp_path / "g").write_text(f"public <a> = {'[x ' * MAX_NESTING}{']' * MAX_NESTING};")
    assert np.isfinite(read_grammar(tmp_path / "g").finals).sum() == MAX_NESTING + 1


@pytest.mark.parametrize("innermost", ["x", "<VOID>"])
def test_rules_that_double_at_each_step(refusal, innermost):
    rules = "".join(f"<r{step}> = <r{step + 1}> <r{step + 1}>;\n" for step in range(60))
    assert refusal(GRAMMAR, f"public {rules}<r60> = {innermost};").startswith("1: the grammar expands to over")


def test_a_grammar_as_dense_as_its_text_allows(refusal):
    assert "words and operators, the limit" in refusal(GRAMMAR, f"public <a> = x{'*' * 3_900_000};")


def test_many_optional_words_in_a_row(refusal):
    words = map("".join, itertools.product("abcdefghijkl", repeat=4))
    rule = f"public <a> = [{'] ['.join(words)}];"
    assert refusal(GRAMMAR, rule).startswith("1: skipping the optional parts takes over 2,000,000")


def test_a_model_with_a_compressed_member(refusal):
    assert "it has been compressed" in refusal(MODEL, bytes(model_file(bytes(1 << 20), zipfile.ZIP_DEFLATED)))


def test_a_model_whose_directory_claims_gigabytes(refusal):
    data = model_file(b"")
    struct.pack_into("<II", data, data.rindex(b"PK\x01\x02") + 20, 4_000_000_000, 4_000_000_000)
    assert "claims more bytes than it has" in refusal(MODEL, bytes(data))


def test_a_model_whose_array_claims_terabytes(refusal):
    member = io.BytesIO()
    np.lib.format.write_array_header_1_0(member, {"descr": "<f4", "fortran_order": False, "shape": (10**12,)})
    assert "not the size that it claims" in refusal(MODEL, bytes(model_file(member.getvalue())))
