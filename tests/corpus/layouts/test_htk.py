import pytest

from recog.corpus.layouts import read_corpus
from recog.corpus.transcripts import read_transcripts
from recog.support.errors import RecogError

WORDS = '#!MLF!#\n"*/a.lab"\nsil\none\nsp\ntwo\n.\n"*/b.lab"\n.\n'


@pytest.fixture
def make(tmp_path):
    def make(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path

    return make


def summary(corpus):
    return [(utterance.id, utterance.text, utterance.audio.name, utterance.fault) for utterance in corpus]


@pytest.mark.parametrize(
    ("labels", "text"),
    [
        ("SENT-START\none\n2\nSENT-END", "one 2"),
        ("one two", "one two"),
        ("0 100 one -3.5\n100 200 2 -1e3", "one 2"),
        ("0 one\n100 two", "one two"),
        ("one -3.5\ntwo 0.9", "one two"),
        ("0 1 sil -2.0 <s>\n1 2 w -9.1 one -20\n2 3 ah -1\n3 4 n -1\n4 5 t -1 two", "one two"),
        ("0 1 s2 -1 w -2 one\n1 2 s3 -1\n2 3 s2 -1 ah -2", "one"),
        ("one\n///\ntwo", "one"),
        ("\\'em\n'TIS\nit's\n\"it's\"\n'1'\ncaf\\303\\251\n\\351t\\351\n\\.", "'em 'TIS it's it's 1 café été ."),
    ],
)
def test_labels(make, labels, text):
    assert read_transcripts(make({"x": f'#!MLF!#\n"/my data/a.rec"\n{labels}\n.\n'}) / "x") == {"a": text}


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('"*/a.lab"\none', "x:2: the last labels have no end"),
        ('"*/a.lab"\none\n"*/b.lab"\ntwo\n.', "x:4: the labels before this name have no end"),
        ('"*/a.lab" -> "labels"', "x:2: labels in other files are not followed"),
        ('"*.lab"\none\n.', "x:2: .* does not name one label file"),
        ('"*/a.lab"\n.\n"*/a.lab"\n.', 'x:4: the id "a" is also on line 2'),
    ],
)
def test_faults_name_their_line(make, body, message):
    with pytest.raises(RecogError, match=message):
        read_transcripts(make({"x": f"#!MLF!#\n{body}\n"}) / "x")


def test_a_label_file_transcribes_the_audio_below_it_or_in_a_script(make):
    others = {"phones0.mlf": WORDS.replace("one", "w"), "out.mlf": WORDS.replace(".lab", ".rec")}
    scripts = {"list.scp": "s/ann/a.wav\ns/b.flac\n", "code.scp": "s/ann/a.wav m/a.mfc\ns/b.flac m/b.mfc\n"}
    root = make({"s/ann/a.wav": "", "s/b.flac": "", "words.mlf": WORDS} | others | scripts)
    for name in ".", "words.mlf", *scripts:
        corpus = read_corpus(root / name, part="train")
        assert summary(corpus) == [("a", "one two", "a.wav", None), ("b", "", "b.flac", None)]


def test_namesakes_are_told_apart_by_their_folders(make):
    labels = '#!MLF!#\n"*/all/ann/a.lab"\none\n.\n"*/all/bob/a.lab"\ntwo\n.\n'
    root = make({"all/ann/a.wav": "", "all/bob/a.wav": "", "w.mlf": labels, "w.scp": "all/ann/a.wav\nall/bob/a.wav"})
    for name in "w.mlf", "w.scp":
        corpus = [(u.id, u.text, u.audio.parent.name) for u in read_corpus(root / name)]
        assert corpus == [("ann-a", "one", "ann"), ("bob-a", "two", "bob")]


def test_labels_with_no_audio_are_one_utterances_fault(make):
    a, b = read_corpus(make({"a.wav": "", "words.mlf": WORDS}))
    assert a.fault is None and "words.mlf:8: */b.lab has no audio file" in b.fault


@pytest.mark.parametrize("name", ["kaldi", "kaldi/feats.scp", "train.scp"])
def test_features_are_refused_with_the_reason(make, name):
    root = make({"kaldi/feats.scp": "a raw.ark:12\n", "kaldi/text": "a one\n", "train.scp": "mfc/a.mfc\n"})
    with pytest.raises(RecogError, match=r"lists features.*compensation needs recog's own front end"):
        read_corpus(root / name)
