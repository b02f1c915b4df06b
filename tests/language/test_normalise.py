import subprocess
import sys
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recog.language.text.normalise import sentence_ends, tokenise, words_of


def readings(text, **options):
    """The phrases of each token, by how it is written."""
    return {text[t.start : t.end]: [" ".join(words) for words in t.readings] for t in tokenise(text, **options)}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("“Twenty-one” is today’s number!", "Twenty one is today's number"),
        ("Well—no... 'twice', he said--and left", "Well no twice he said and left"),
        ("'Tis the boys' book, 'my dear boys'.", "'Tis the boys' book my dear boys"),
        ("<s> go <UNK> [noise] <sil> ++UM++ <i>on</i>(2) </s>", "go <UNK> on two"),
        ("go [phone rings] on (coughs) now *laughs* (clears throat) and(2)", "go on now and"),
        ("he (the one who came late) left", "he the one who came late left"),
        ("SPEAKER 1: go\n>> JOHN: stop. Speaker 2: wait", "go stop wait"),
        ("Anna: go\nAnna (00:12): stop\nNote: wait", "go stop Note wait"),
        ("[00:00:01] go 00:01:02.5 on\n1:15\nnow", "go on now"),
        ("1\n00:00:01,000 --> 00:00:02,000\ngo\n\n2\n00:00:03,000 --> 00:00:04,000\non", "go on"),
        ("cafe\u0301, हिन्दी भाषा। ¿qué?", "café हिन्दी भाषा qué"),
        ("AT&T & the U.S. at example.com, mp3", "AT&T and the U S at example com mp3"),
        ("in the 1960s, $5 million or 3 %", "in the nineteen sixties five million dollars or three percent"),
        ("В 1965 году", "В 1965 году"),
    ],
)
def test_likeliest_words(text, words):
    assert words_of(text) == words.split()


@pytest.mark.parametrize(
    ("text", "written", "phrases"),
    [
        ("15236", "15236", ["fifteen thousand two hundred thirty six", "one five two three six"]),
        ("150", "150", ["one hundred fifty", "one fifty", "a hundred and fifty", "one five oh"]),
        ("May 2, 1965", "2", ["second", "the second", "two"]),
        ("May 2nd, 1965.", "1965", ["nineteen sixty five", "nineteen hundred and sixty five"]),
        ("on 2 May", "2", ["second of", "the second of"]),
        ("1905", "1905", ["nineteen oh five"]),
        ("2005", "2005", ["two thousand five", "two thousand and five"]),
        ("the 21st.", "21st", ["twenty first"]),
        ("($1.50)", "$1.50", ["one dollar and fifty cents", "one fifty", "a dollar fifty", ""]),
        ("£0.01", "£0.01", ["one penny"]),
        ("1,200 €", "1,200 €", ["one thousand two hundred euros", "twelve hundred euros"]),
        ("-0.5%", "-0.5%", ["minus zero point five percent", "negative point five per cent"]),
        ("007", "007", ["zero zero seven", "oh oh seven"]),
        ("at 3:45pm", "3:45", ["three forty five", "a quarter to four"]),
        ("at 14:00", "14:00", ["two o'clock", "fourteen hundred"]),
        ("3/4", "3/4", ["three quarters"]),
        ("5/2/1965", "5/2/1965", ["may second nineteen sixty five", "the fifth of february nineteen sixty five"]),
        ("on 2024-05-06.", "2024-05-06", ["may sixth twenty twenty four", "the sixth of may twenty twenty four"]),
        ("in 2:03:59.", "2:03:59", ["two oh three fifty nine", "two hours three minutes and fifty nine seconds", ""]),
        ("2 000 000 of", "2 000 000", ["two million"]),
        ("dial 12 345", "12 345", ["twelve three hundred forty five", "twelve thousand three hundred forty five"]),
        ("5 km", "km", ["kilometers", "kilometres", "km"]),
        ("1kg", "kg", ["kilogram"]),
        ("20 °C", "C", ["Celsius", ""]),
        ("5-10", "-", ["", "to"]),
        ("a B52", "B52", ["B52", "B fifty two"]),
        ("Dr. Li", "Dr", ["Dr", "doctor"]),
        ("go (uh) on", "uh", ["uh", ""]),
        ("go (man coughs) on", "man", ["", "man"]),
        ("Anna: go", "Anna", ["Anna", ""]),
    ],
)
def test_readings_start_with_the_likeliest(text, written, phrases):
    found = readings(text)[written]
    assert found[0] == phrases[0]
    assert set(phrases) <= set(found)


def test_numbers_in_other_languages():
    assert words_of("1965 kamen 1.200, 3,5", language="de") == [
        *("neunzehnhundertfünfundsechzig", "kamen", "zwölfhundert", "drei", "Komma", "fünf")
    ]
    assert words_of("21 год", language="ru-RU") == ["двадцать", "один", "год"]
    assert words_of("1 & 3,50.", language="xx") == ["1", "3,50"]


@pytest.mark.parametrize(
    ("language", "text", "words"),
    [
        ("de", "€5 und 1 € und 3,50 €", "fünf Euro und ein Euro und drei Euro fünfzig"),
        ("de", "3,50 und -0,5", "drei Komma fünf null und minus null Komma fünf"),
        ("de", "5 % bei -5 °C", "fünf Prozent bei minus fünf Grad Celsius"),
        ("de", "12 000 km + $2", "zwölftausend Kilometer plus zwei Dollar"),
        ("fr", "1 000 000 € et 50 %", "un million euros et cinquante pour cent"),
        ("fr", "2 kg le 2024-05-06", "deux kilogrammes le six mai deux mille vingt quatre"),
        ("es", "3,05 y 1.000 y 21 €", "tres coma cero cinco y mil y veintiún euros"),
        ("es", "2,50 € o 7 %", "dos euros con cincuenta o siete por ciento"),
        ("es-MX", "1,000 y 3.05 y $5", "mil y tres punto cero cinco y cinco pesos"),
        ("nl", "€ 5 of 20° of -3 %", "vijf euro of twintig graden of min drie procent"),
    ],
)
def test_money_signs_and_units_in_other_languages(language, text, words):
    assert words_of(text, language=language) == words.split()


def test_a_number_agrees_with_its_unit_in_some_reading():
    assert "eine" in readings("1 h", language="de")["1"]
    assert "une" in readings("1 h", language="fr")["1"]


def test_a_large_amharic_number_is_read():
    code = "import recog.language.text.normalise as n; print(ascii(n.words_of('1234567', language='am')))"
    assert ascii("ሚሊዮን") in subprocess.check_output([sys.executable, "-c", code], text=True, timeout=120)


def test_listed_tokens_stay_as_written():
    listed = {"<noise>", "[noise]", "mr.", "mr", "'em", "in", "in.", "x-ray", "c++", "4x4", "7", "(laugh)", "<s>"}
    text = '<s> <noise> "X-ray ’em, Mr. Li, [noise], in." C++ 4x4 7-8 (laugh) [cough]'
    words = "<noise> X-ray 'em Mr. Li [noise] in C++ 4x4 7 eight (laugh)"
    assert words_of(text, lambda word: word.lower() in listed) == words.split()


@pytest.mark.parametrize("text", ["'TIS THE BOYS' O'CLOCK", "rubout g m e\tf three\nnine", "", "Go Left"])
def test_plain_transcripts_are_only_split(text):
    assert words_of(text) == text.split() == [text[token.start : token.end] for token in tokenise(text)]


def test_num2words_is_imported_only_for_digits():
    code = "import sys, recog.language.text.normalise as n; n.words_of('Go, now!'); print('num2words' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_sentences_end_after_their_punctuation():
    text = "“Don’t!” said Mr. J. Li. It is $1.50 at example.com (really).\nA heading\nThe end"
    ends = sentence_ends(text, tokenise(text))
    assert [text[start:end].strip() for start, end in pairwise([0, *ends])] == [
        *("“Don’t!”", "said Mr. J. Li.", "It is $1.50 at example.com (really).", "A heading", "The end")
    ]


PIECES = [*"0159 \n.,:/-$€%'’()[]<>*&#½²٣éİ好\u0301", "May ", "th", "s", "A", "go", " million", "00", "1234567890" * 2]
PIECES += [" 000", "km", "°C", "2024-05-06", "1:02:03"]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(PIECES)).map("".join), st.sampled_from([None, "de", "ja", "tr", "es-MX", "kz"]))
def test_any_text_gives_ordered_tokens_with_distinct_readings(text, language):
    tokens = tokenise(text, language=language)
    offsets = [offset for token in tokens for offset in (token.start, token.end)]
    assert offsets == sorted(offsets)
    for token in tokens:
        assert 0 <= token.start < token.end <= len(text)
        assert any(token.readings)
        assert len(set(token.readings)) == len(token.readings)
    ends = sentence_ends(text, tokens)
    assert ends == sorted(set(ends))
    assert bool(ends) == bool(tokens)
