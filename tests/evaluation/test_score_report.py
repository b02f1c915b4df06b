import json
import subprocess
import sys

import pytest

from recog.corpus.utterance import Utterance
from recog.evaluation.error_rates import score
from recog.evaluation.score_report import alignment_view, json_report, text_report

CORPUS = [Utterance("u1", "u1.wav", "[red] 零 go on", "[b]ann"), Utterance("u2", "u2.wav", "stop", "bob")]
HYPOTHESES = {"u1": "[/red] 零 go", "u2": "stop it"}

REPORT = """\
u1: 2 errors in 4 words
  REF  [red]  零 go on
  HYP  [/red] 零 go **
       S            D

u2: 1 error in 1 word
  REF  stop **
  HYP  stop it
            I

Speaker  Utterances  Words  Sub  Del  Ins     WER
[b]ann            1      4    1    1    0   50.0%
bob               1      1    0    0    1  100.0%

WER 60.0% (95% interval 50.0 to 100.0): 1 substitution, 1 deletion, 1 insertion in 5 words, 2 utterances"""


def test_the_text_report():
    result = score(CORPUS, HYPOTHESES, exact=True)
    assert text_report(result, per_speaker=True, alignments=True) == REPORT
    assert text_report(result) == REPORT.splitlines()[-1]


def test_the_json_report():
    report = json.loads(json_report(score(CORPUS, HYPOTHESES, exact=True), per_speaker=True, alignments=True))
    assert (report["wer"], report["errors"], report["words"], report["interval"]) == (60, 3, 5, [50, 100])
    assert report["speakers"]["bob"]["insertions"] == 1
    assert report["alignments"][0]["pairs"][3] == {
        "reference": "on",
        "hypothesis": None,
        "outcome": "deletion",
    }


def test_a_report_of_characters_says_so():
    report = text_report(score(CORPUS[1:], {"u2": "s top it"}, characters=True), per_speaker=True, alignments=True)
    assert report.startswith("u2: 2 errors in 4 characters\n  REF  s t o p * *\n")
    assert "Characters  Sub  Del  Ins    CER" in report
    assert report.endswith("CER 50.0%: 0 substitutions, 0 deletions, 2 insertions in 4 characters, 1 utterance")


def test_long_alignments_wrap_and_control_characters_are_spelt_out():
    text = "word " * 100 + "\x1b[2J"
    view = alignment_view(score({"u": text}, {"u": text}, exact=True).utterances[0])
    assert max(map(len, view.splitlines())) <= 110
    assert (view.split().count("word"), view.count("\\x1b[2J"), view.count("\x1b")) == (200, 2, 0)


def test_the_command_reads_standard_input(tmp_path):
    (tmp_path / "reference").write_text("u1 <s> O ONE </s>\nu2 TWO THREE\n")
    program = "import typer, recog.cli.score; typer.run(recog.cli.score.score)"
    arguments = [tmp_path / "reference", "-", "--equate", "O=OH", "--format", "json"]
    output = subprocess.check_output([sys.executable, "-c", program, *arguments], input=b"u1 oh one\nu2 two\n")
    report = json.loads(output)
    assert (report["wer"], report["deletions"]) == (25, 1)


def test_loading_the_commands_does_not_load_numpy():
    check = "import sys, recog.cli.score, recog.cli.mix; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_two_files_of_hypotheses_are_compared_by_a_paired_test(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ref").write_text("".join(f"u{i} a b\n" for i in range(10)))
    (tmp_path / "ours").write_text("".join(f"u{i} a {'x' if i < 5 else 'b'}\n" for i in range(10)))
    (tmp_path / "theirs").write_text("".join(f"a {'x' if i < 1 else 'b'} (u{i})\n" for i in range(10)))
    report = json.loads(command("score", "ref", "ours", "theirs", "--format", "json")[1])
    assert {name: system["wer"] for name, system in report["systems"].items()} == {"ours": 25, "theirs": 5}
    # Four utterances differ, all the same way.
    p_value = pytest.approx(2 / 2**4, abs=0.015)
    assert report["pairs"] == [{"first": "ours", "second": "theirs", "extra_errors": -4, "p_value": p_value}]
    last_line = command("score", "ref", "ours", "theirs")[1].splitlines()[-1].split()
    assert (last_line[:3], float(last_line[3])) == (["ours", "theirs", "-4"], p_value)
    assert "given twice" in command("score", "ref", "ours", "ours")[2]
