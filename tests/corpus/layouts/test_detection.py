import io
import os

import numpy as np
import pytest
import soundfile

from recog.corpus.layouts import read_corpus
from recog.corpus.utterance import Utterance
from recog.support.errors import RecogError


def recording(*levels):
    """One second, with a steady level in each channel."""
    stream = io.BytesIO()
    soundfile.write(stream, np.tile(levels, (8000, 1)), 8000, format="WAV")
    return stream.getvalue()


AUDIO = recording(0.5)


@pytest.fixture
def make(tmp_path):
    def make(files):
        for name, data in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path

    return make


def summary(corpus):
    return [(utterance.id, utterance.text, utterance.speaker) for utterance in corpus]


def outcomes(corpus):
    """The level and the length of each utterance, or its error."""

    def outcome(utterance):
        try:
            samples = utterance.load(8000)
        except RecogError as error:
            return str(error)
        return samples[0], len(samples)

    return {utterance.id: outcome(utterance) for utterance in corpus}


def test_kaldi(make):
    root = make(
        {
            "data/set/wav.scp": "c audio/c.wav\nb caf\u00e9 1.wav\na sub\\a.wav\n",
            "data/set/text": "b\na GO \t LEFT\n",
            "data/set/utt2spk": "a ann\n",
            "data/set/sub/a.wav": AUDIO,
            "data/set/cafe\u0301 1.wav": AUDIO,
            "audio/c.wav": AUDIO,
        }
    )
    corpus = read_corpus(root / "data/set")
    assert summary(corpus) == [("a", "GO LEFT", "ann"), ("b", "", None), ("c", None, None)]
    assert set(outcomes(corpus).values()) == {(0.5, 8000)}
    assert summary(read_corpus(root / "data/set/wav.scp")) == summary(corpus)


def test_kaldi_segments(make):
    segments = "a r 0.25 0.5\nb r 0.5 -1\nc r 0.75 9\nd r 2 3\ne lost 0 1\nf r 0 soon\ng r 0.5 0.25\n"
    scp = "r sph2pipe -f wav -c 2 r.sph |"
    found = outcomes(read_corpus(make({"wav.scp": scp, "segments": segments, "r.sph": recording(0.5, 0.25)})))
    assert [found[key] for key in "abc"] == [(0.25, 2000), (0.25, 4000), (0.25, 2000)]
    assert "r.sph: a segment starts at 2 s" in found["d"]
    assert "segments:5: the recording lost is not in wav.scp" in found["e"]
    assert "segments:6: the line is not a segment" in found["f"]
    assert "segments:7: the segment runs from 0.5 s to 0.25 s" in found["g"]


def test_a_kaldi_fault_spares_the_rest(make, tmp_path):
    scp = f"a a.wav\nb touch {tmp_path}/ran |\nc absent.wav\nd\n"
    found = outcomes(read_corpus(make({"wav.scp": scp, "text": "a GO\ne STOP", "a.wav": AUDIO})))
    assert found["a"] == (0.5, 8000)
    assert "wav.scp:2: commands are never run" in found["b"]
    assert "wav.scp:3: absent.wav does not exist" in found["c"]
    assert "wav.scp:4: d has no audio file" in found["d"]
    assert "text:2: e has a transcript but no audio" in found["e"]
    assert not (tmp_path / "ran").exists()


def test_sphinx(make):
    root = make(
        {
            "etc/x_train.fileids": "ann/b\nbob/a\nbob/lost\n",
            "etc/x_train.transcription": "<s> A(2) GO </s> (a)\nNO (b)\nHM (lost)\nOH (spare)\n",
            "etc/x_test.fileids": "c\n",
            "wav/ann/b.WAV": AUDIO,
            "wav/bob/a.sph": AUDIO,
            "wav/c.flac": AUDIO,
        }
    )
    corpus = read_corpus(root, part="train")
    assert summary(corpus)[:2] == [("a", "<s> A GO </s>", "bob"), ("b", "NO", "ann")]
    found = outcomes(corpus)
    assert found["a"] == found["b"] == (0.5, 8000)
    assert "x_train.fileids:3: bob/lost has no audio" in found["lost"]
    assert "x_train.transcription:4: spare is not in" in found["spare"]
    assert summary(read_corpus(root)) == [("c", None, None)]
    assert summary(read_corpus(root / "etc/x_train.fileids")) == summary(corpus)


def test_sphinx_does_not_train_on_the_test_list(make):
    root = make({"etc/x_test.fileids": "c\n", "wav/c.wav": AUDIO})
    with pytest.raises(RecogError, match="no single list for the train part"):
        read_corpus(root, part="train")


def test_sphinx_speakers_may_share_names(make):
    lists = {"etc/x.fileids": "ann/1\nbob/1\n", "etc/x.transcription": "GO (1)\nNO (1)\n"}
    assert summary(read_corpus(make(lists))) == [("ann-1", "GO", "ann"), ("bob-1", "NO", "bob")]


def test_librispeech(make):
    root = make({"19/2/19-2.trans.txt": "19-2-0 GO\n19-2-1 NO\n", "19/2/19-2-0.opus": AUDIO})
    corpus = read_corpus(root)
    assert summary(corpus) == [("19-2-0", "GO", "19"), ("19-2-1", "NO", "19")]
    assert outcomes(corpus)["19-2-0"] == (0.5, 8000)
    assert "19-2.trans.txt:2: 19-2-1 has no audio" in outcomes(corpus)["19-2-1"]


def test_folder(make):
    root = make(
        {
            **dict.fromkeys(["my take.WAV", "sub/b.flac", "c.1.wav", "d.wav", "e.wav"], AUDIO),
            **dict.fromkeys(["._c.wav", ".trash/f.wav", "README.txt"], "junk"),
            "my take.TXT": "GO\r\nLEFT\r\n".encode("utf-16"),
            "sub/b.lab": "0 46797 NO",
            "d.txt": AUDIO,
            "e.txt": "",
            "lost.txt": "HM",
        }
    )
    (root / "sub/loop").symlink_to(root)
    corpus = read_corpus(root)
    texts = {utterance.id: utterance.text for utterance in corpus}
    assert texts == {"b": "NO", "c.1": None, "d": None, "e": "", "lost": "HM", "my_take": "GO\nLEFT"}
    assert "d.txt: is a binary file" in outcomes(corpus)["d"]
    assert "lost.txt: is a transcript with no audio" in outcomes(corpus)["lost"]
    assert summary(read_corpus(str(root / "my take.WAV"))) == [("my_take", "GO\nLEFT", None)]


def test_clashing_ids_are_lengthened(make, caplog):
    names = ["ann/1.wav", "bob/1.wav", "bob/2.wav", "bob/2.flac", "bob/3.wav"]
    root = make(dict.fromkeys(names, AUDIO))
    for source in (root, [root / name for name in names * 2]):
        assert [each.id for each in read_corpus(source)] == ["2.flac", "2.wav", "3", "ann-1", "bob-1"]
    assert "4 utterances shared an id" in caplog.text


def test_twin_corpora_keep_their_speakers_apart(make):
    tables = {"wav.scp": "a a.wav", "utt2spk": "a ann"}
    root = make({f"{twin}/{name}": text for twin in ("clean", "noisy") for name, text in tables.items()})
    corpus = read_corpus([root / "noisy", root / "clean"])
    assert summary(corpus) == [("clean-a", None, "clean-ann"), ("noisy-a", None, "noisy-ann")]
    with pytest.raises(RecogError, match=r"holds corpora.*clean"):
        read_corpus(root)


def test_paths_and_utterances_mix(make):
    root, given = make({"b.wav": AUDIO}), Utterance("a", np.zeros(9), sample_rate=8000)
    corpus = read_corpus(iter([root / "c.wav", root / "b.wav", given]))
    assert corpus[0] is given and read_corpus(given) == [given]
    assert outcomes(corpus)["b"] == (0.5, 8000)
    assert "c.wav: cannot be read" in outcomes(corpus)["c"]
    with pytest.raises(RecogError, match='2 utterances have the id "a"'):
        read_corpus([given, given])


def test_audio_from_a_pipe_loads_twice():
    source, sink = os.pipe()
    os.write(sink, AUDIO)
    os.close(sink)
    corpus = read_corpus(f"/dev/fd/{source}")
    os.close(source)
    assert outcomes(corpus) == outcomes(corpus) == {str(source): (0.5, 8000)}


def test_what_is_no_corpus(tmp_path):
    for source, message in [
        (tmp_path, "no utterances"),
        (tmp_path / "x", "not exist"),
        (np.zeros(9), "Utterance"),
    ]:
        with pytest.raises(RecogError, match=message):
            read_corpus(source)


def test_real_corpora(real_data):
    train, test = (read_corpus(real_data / "an4", part=part) for part in ("train", "test"))
    assert (len(train), len({each.speaker for each in train})) == (948, 74)
    assert (len(test), sum(len(each.words) for each in test)) == (130, 773)
    books = read_corpus(real_data / "librispeech/dev")
    assert len({each.speaker for each in books}) == 10
    assert test[0].native_rate() == books[0].native_rate() == 16000
