import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recog.language.ngram.arpa import is_arpa, read_language_model
from recog.language.ngram.model import backed_off
from recog.support.errors import RecogError

ARPA = r"""A model, whose data start at \data\
\data\
ngram 1=5
ngram  2 =   2
ngram 3=2

\1-grams:
-99 <S> -0.5
-1.0 </S>
-0.5 GO -0.25
-0.75	left	-0.125
-inf <UNK>

\2-grams:
-0.2 <s> GO -0.1
-0.3 left </s>

\3-grams:
-0.1 <s> GO left
-0.4 GO left </s>

\end\
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "lm").write_text(text, "utf-8")
        return read_language_model(tmp_path / "lm")

    return read


def entries(model):
    return {
        " ".join(model.vocabulary[word] for word in words): (log_prob, backoff)
        for table in model.tables
        for words, log_prob, backoff in zip(table.words, table.log_probs, table.backoffs, strict=True)
    }


def test_values(read):
    model = read(ARPA)
    assert model.vocabulary == ("<s>", "</s>", "GO", "left", "<unk>")
    assert model.tables[0].words.tolist() == [[0], [1], [2], [3], [4]]
    assert {table.words.dtype.name for table in model.tables} == {"int32"}
    assert entries(model) == {
        "<s>": (-math.inf, -0.5),
        "</s>": (-1, 0),
        "GO": (-0.5, -0.25),
        "left": (-0.75, -0.125),
        "<unk>": (-math.inf, 0),
        "<s> GO": (-0.2, -0.1),
        "left </s>": (-0.3, 0),
        "GO left": (-0.25 - 0.75, 0),
        "<s> GO left": (-0.1, 0),
        "GO left </s>": (-0.4, 0),
    }


def test_gaps_and_repeats_are_mended_with_a_warning(read, caplog):
    model = read("\\data\\\nngram 1=2\nngram 2=1\n\\1-grams:\n-2 A\n-1 A\n\\2-grams:\n-3 A B\n\\end\\")
    assert entries(model) == {
        "A": (-1, 0),
        "B": (-math.inf, 0),
        "<s>": (-math.inf, 0),
        "</s>": (0, 0),
        "A B": (-3, 0),
    }
    assert all(text in caplog.text for text in ("1 repeated 1-gram", "1 word: B", "no </s>"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.5 GO", "GO", "lm:10: .*not a 1-gram"),
        ("-0.5 GO", "0.5 GO", "lm:10: "),
        ("-0.5 GO", "nan GO", "lm:10: "),
        ("-0.3 left </s>", "-0.3 left", "lm:16: .*not a 2-gram"),
        ("-0.3 left </s>", "-0.3 left -0.5", "lm:16: .*not a 2-gram"),
        ("-0.3 left </s>", "", "lm:4: .*promises 2 2-grams, but there are 1"),
        ("ngram 3=2", "ngram 3=two", "lm:5: "),
        ("\\2-grams:", "\\4-grams:", "lm:14: "),
        ("\n\\data\\", "", "lm:1: .*no .data. line"),
        ("\\end\\", "\\end\\\n" + ARPA, "second model"),
    ],
)
def test_faults_name_their_line(read, old, new, message):
    with pytest.raises(RecogError, match=message):
        read(ARPA.replace(old, new))


def test_a_cut_model_is_never_accepted(read):
    model = ARPA.partition("\n")[2].rstrip()
    for size in range(len(model)):
        with pytest.raises(RecogError):
            read(model[:size])


@given(position=st.integers(0, len(ARPA)), text=st.text("\\-=0129e. \n<>s", max_size=4), cut=st.integers(0, 4))
def test_any_edit_gives_a_sound_model_or_a_clear_error(tmp_path_factory, position, text, cut):
    path = tmp_path_factory.getbasetemp() / "edited.arpa"
    path.write_text(ARPA[:position] + text + ARPA[position + cut :])
    try:
        found = entries(read_language_model(path))
    except RecogError as error:
        assert str(error).startswith(str(path))
    else:
        assert all(log_prob <= 0 for log_prob, _ in found.values())
        assert all(ngram.rpartition(" ")[0] in found for ngram in found if " " in ngram)


def test_a_word_list(read):
    assert read("# some commands\nSTOP\nC#\n\nSTOP\n").vocabulary == ("<s>", "</s>", "C#", "STOP")


@pytest.mark.parametrize("text", ["", "<s>\n", "GO G OW\nNO N OW\n", "GO\nA AH\n", "-1.5\nGO\n"])
def test_what_is_not_a_word_list(read, text):
    with pytest.raises(RecogError, match="one word on each line"):
        read(text)


def test_real_models(real_data):
    assert len(read_language_model(real_data / "an4/etc/an4.lm").vocabulary) == 107
    model = read_language_model(real_data / "librispeech/trigram.arpa.gz")
    assert [len(table.words) for table in model.tables] == [20003, 204285, 141161]
    history = [model.vocabulary.index(word) for word in ("ONE", "OF")]
    continuations = np.array([[*history, word] for word in range(20003)])
    assert np.sum(10 ** backed_off(model.tables, continuations)) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("odd", ["10\u00a0000", "GO\u2009left", "\u3000", "\u200b", "-0.5", "\x85"])
@pytest.mark.parametrize("gap", ["\t", " "])
def test_a_word_with_an_odd_space_is_left_out(read, caplog, odd, gap):
    expected = entries(read(ARPA))
    pairs = f"-1{gap}{odd} left\n-1{gap}GO {odd}\n-1{gap}left {odd}{gap}-0.25\n"
    text = ARPA.replace("1=5", "1=6").replace("=   2", "=5").replace("-0.3 left", f"{pairs}-0.3 left")
    assert entries(read(text.replace("-inf <UNK>", f"-inf <UNK>\n-2{gap}{odd}{gap}-0.3"))) == expected
    assert "were left out" in caplog.text


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "lm", "wb") as file:
        file.truncate(2**30 + 1)
    for reader in is_arpa, read_language_model:
        with pytest.raises(RecogError, match="bytes of text, the limit"):
            reader(tmp_path / "lm")
