import pytest

from recog.language.text.sentences import read_sentences
from recog.support.errors import RecogError

LONG = "It was the best of times, and it was also the worst of"


def split(text, listed=()):
    return "|".join(map(" ".join, read_sentences(sentences=[text], listed=lambda word: word.lower() in listed)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("“Don’t!” said Mr. J. Smith—'twice'. (Why?)", "Don't|said Mr J Smith twice|Why"),
        ("So do I. The U.S. paid $10 to example.com", "So do I|The U S paid ten dollars to example com"),
        ("a well-known _new_york_ AT&T", "a well known new_york AT&T"),
        ("<s> go <UNK> [noise] </s> <s> stop </s>", "go <UNK>|stop"),
        ("cafe\u0301, हिन्दी भाषा। да", "café हिन्दी भाषा|да"),
        ("Call home\nturn left\n* * *", "Call home|turn left"),
        (f"{LONG}\ntimes.", f"{LONG.replace(',', '')} times"),
        (f"{LONG}\n\ntimes.", f"{LONG.replace(',', '')}|times"),
        (f"{LONG.lower()}\ntimes", f"{LONG.lower().replace(',', '')}|times"),
    ],
)
def test_tokenising(text, expected):
    assert split(text) == expected


def test_numbers_are_read_in_the_language_and_notes_are_dropped():
    text = "ANNA: Es sind 21 [Musik].\nSPEAKER 2: Ja (laughs)"
    assert list(read_sentences(sentences=text, language="de")) == [["Es", "sind", "einundzwanzig"], ["Ja"]]


def test_long_files_lose_nothing_between_passages(tmp_path):
    (tmp_path / "text").write_text(f"{LONG}\ntimes.\n" * 1500)
    assert list(read_sentences(tmp_path / "text")) == [f"{LONG} times".replace(",", "").split()] * 1500


def test_listed_words_keep_their_punctuation():
    listed = {"x-ray", "'em", "c++", "in", "in.", "etc.", "mr", "<s>"}
    text = '<s> "X-ray ’em, Mr. Li, in." C++ etc. so-so'
    assert split(text, listed) == "X-ray 'em Mr Li in|C++ etc. so so"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(encoding, tmp_path):
    (tmp_path / "text").write_bytes("The café’s shut.\r\nGo home\r\n".encode(encoding))
    assert list(read_sentences(tmp_path / "text")) == [["The", "café's", "shut"], ["Go", "home"]]


@pytest.mark.parametrize(("text", "message"), [("...\n", "text: holds no"), ("\n\\data\\\n", ":2: is an ARPA")])
def test_files_that_are_not_text(text, message, tmp_path):
    (tmp_path / "text").write_text(text)
    with pytest.raises(RecogError, match=message):
        list(read_sentences(tmp_path / "text"))


def test_leading_ids_are_left_out_with_a_warning(tmp_path, caplog):
    (tmp_path / "text").write_text("".join(f"utt{number} go left\n" for number in range(6)))
    assert list(read_sentences(tmp_path / "text")) == [["go", "left"]] * 6
    assert "every line seems to start with an id" in caplog.text


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.transcription", "<s> go left </s> (ann)\n<s> stop </s> (bob)"),
        ("a.txt", "go left (ann-1)\nstop (ann-2)"),
        ("a.csv", "path,speaker,text\nclips/a.wav,ann,go left\nclips/b.wav,bob,stop"),
        ("a.tsv", "id\tSentence\tvotes\nu1\tgo left\t3\nu2\tstop\t1"),
        ("a.csv", "text\ngo, left\nstop"),
        ("metadata.csv", "LJ1|go left|go left\nLJ2|stop|stop"),
        ("a.jsonl", '{"id": "u1", "text": "go left"}\n{"id": "u2", "text": "stop"}'),
        ("a.mlf", '#!MLF!#\n"*/a.lab"\ngo\nleft\n.\n"*/b.lab"\nstop\n.'),
        ("1-2.trans.txt", "1-2-0 go left\n1-2-1 stop"),
        ("a.srt", "1\n00:00:01,000 --> 00:00:02,000\ngo\nleft\n\n2\n00:00:03,000 --> 00:00:04,000\nstop"),
    ],
)
def test_only_the_sentences_of_a_corpus_are_read(tmp_path, caplog, name, text):
    (tmp_path / name).write_text(text)
    assert list(read_sentences(tmp_path / name)) == [["go", "left"], ["stop"]]
    assert not caplog.text


def test_a_last_word_in_brackets_is_not_an_id(tmp_path):
    (tmp_path / "a.txt").write_text("go (left)\nstop (now)")
    assert list(read_sentences(tmp_path / "a.txt")) == [["go", "left"], ["stop", "now"]]
