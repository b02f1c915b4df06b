import pytest
import typer
from typer.testing import CliRunner

from recog.cli.command import subcommand_of
from recog.cli.lm import lm
from recog.language.ngram.arpa import read_language_model
from recog.language.ngram.perplexity import measure_perplexity


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "text").write_text("Go left. Now go right, go!")
    (tmp_path / "test").write_text("GO HOME")
    app = typer.Typer()
    subcommand_of(app)(lm)
    return lambda arguments: CliRunner().invoke(app, arguments.split())


def test_writes_a_model_and_prints_its_perplexity(run):
    result = run("text --output lm.gz --order 1 --vocabulary 1 --test test")
    # Of 8 tokens, go has 3 and </s> 2. Discounts of 1.5, 1.5 and 1 are shared among three words.
    expected = ((1.5 + 4 / 3) / 8 * (1 + 4 / 3) / 8) ** -0.5
    assert result.stdout == f"perplexity {expected:.2f}, unknown words 50.00% (1 of 2 words in 1 sentence)\n"
    assert read_language_model("lm.gz").vocabulary == ("<s>", "</s>", "<unk>", "go")


@pytest.mark.parametrize("arguments", ["text -o text", "text --test test -o test", "text --words test -o test"])
def test_never_replaces_an_input(run, arguments):
    assert "is also an input" in str(run(arguments).exception)


def test_where_case_is_meaning(run, tmp_path, caplog):
    (tmp_path / "text").write_text("Slm slm <lY >n\nslm {bn} Slm Slm")
    (tmp_path / "words").write_text("Slm\nslm\n<lY\n>n\n{bn}")
    run("text --words words --output kept --keep-case")
    assert read_language_model("kept").vocabulary[3:] == ("<lY", ">n", "Slm", "slm", "{bn}")
    assert not caplog.text
    likelier, rarer = (measure_perplexity("kept", sentences=[word]).log_prob for word in ("Slm Slm", "slm slm"))
    assert likelier > rarer
    run("text --words words --output merged")
    assert read_language_model("merged").vocabulary[3:] == ("<lY", ">n", "Slm", "{bn}")
    assert "--keep-case keeps them apart: Slm/slm" in caplog.text
