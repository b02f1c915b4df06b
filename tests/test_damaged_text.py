"""However a text file is damaged, its reader gives a result or a message of one line."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from recog.corpus.layouts import read_corpus
from recog.corpus.layouts.cues import read_cues
from recog.language.grammar.keywords import read_keywords
from recog.language.lexicon.entries import read_lexicon
from recog.language.ngram.arpa import read_language_model
from recog.language.source import read_source
from recog.output.results import Result, Word
from recog.output.textgrid import textgrid
from recog.support.errors import RecogError

ARPA = "\\data\\\nngram 1=3\nngram 2=1\n\\1-grams:\n-1 <s> -0.5\n-1 </s>\n-1 go -0.5\n\\2-grams:\n-0.5 <s> go\n\\end\\"
SHORT_GRID = 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n2\n<exists>\n1\n"IntervalTier"\n"a"\n0\n2\n1\n'
SAMPLES = {
    "a.csv": (read_corpus, 'path,start,end,speaker,text\na.wav,0,1.5,ann,"go, on"\nb.wav,1,2,bob,stop'),
    "a.psv": (read_corpus, "a|go 2|go two\nb|stop|stop"),
    "a.jsonl": (read_corpus, '{"audio_filepath": "a.wav", "offset": 1, "duration": 2, "text": "go", "id": "a"}\n' * 2),
    "wav.scp": (read_corpus, "a sox 'a.wav' -t wav - remix 1 |\nb flac -cds b.flac | sox -t wav - -t wav - |"),
    "a.srt": (read_cues, "1\n00:00:00,500 --> 00:00:01,500\n<i>go</i>\n\n2\n00:00:02,000 --> 00:00:03,000\nstop"),
    "a.vtt": (read_cues, "WEBVTT\n\nNOTE a\n\nb\n00:00.500 --> 00:01.500 align:start\n<v Ann>go &amp; stop"),
    "long.TextGrid": (read_cues, textgrid(Result("a", ("go",), seconds=2, timings=(Word("go", 0.5, 1),)))),
    "short.TextGrid": (read_cues, f'{SHORT_GRID}0\n2\n"go"\n'),
    "a.dic": (read_lexicon, ";;; a\ngo 0.5 G OW1\ngo(2)\tG AH # b\n<unk> 1.0 0.1 1.0 1.0 spn"),
    "lexicon.csv": (read_lexicon, 'word,phones\ngo,"G OW"\nno,N OW'),
    "a.arpa": (read_language_model, ARPA),
    "a.gram": (read_source, '#JSGF V1.0 UTF-8 de;\nimport <a.b>;\npublic <b> = /2/ go 21 {a=b} | ["a b"]+ <NULL>;'),
    "phrases.json": (read_source, '["turn left", "room 101", "[unk]"]'),
    "phrases.txt": (read_source, "# a\nturn left!\npay $1.50"),
    "keywords": (read_keywords, "hello computer /0.5/\nroom 7"),
}
ODDITIES = ["", "\n", "\t", "nan", "inf", "-1", "1e999", "9" * 5000, "²", "٣", "\\u0000", "\\ud800", "~", "null"]
PIECES = st.sampled_from([*ODDITIES, *"\"',;|:/\\<>{}[]()=#*"])


@pytest.mark.parametrize("name", SAMPLES)
@given(data=st.data())
def test_damage_never_gives_a_traceback(tmp_path_factory, name, data):
    read, sample = SAMPLES[name]
    parts = re.findall(r"[\w.]+|\W", sample)
    for _ in range(data.draw(st.integers(1, 4))):
        first = data.draw(st.integers(0, len(parts)))
        parts[first : first + data.draw(st.sampled_from([1, 0, 3, 1000]))] = [
            data.draw(PIECES | st.sampled_from(parts))
        ]
    path = tmp_path_factory.getbasetemp() / "damaged" / name
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(parts), encoding="utf-8")
    try:
        read(path)
    except RecogError as error:
        assert str(error).startswith(str(path.parent))
        assert "\n" not in str(error)
