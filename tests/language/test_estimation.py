import gzip
import itertools
import math
import random
from collections import Counter, defaultdict

import kenlm
import numpy as np
import pytest

from recog.language.lexicon.entries import read_lexicon
from recog.language.ngram.arpa import read_language_model
from recog.language.ngram.estimation import estimate_lm
from recog.language.ngram.kneser_ney import discounts
from recog.language.ngram.model import backed_off, word_loop
from recog.language.ngram.perplexity import measure_perplexity
from recog.support.errors import RecogError


def random_sentences(count, seed=0, size=150):
    rng = random.Random(seed)
    words, weights = [f"w{'x' * (i % 3)}{i}" for i in range(size)], [(1 + i) ** -1.4 for i in range(size)]
    return [" ".join(rng.choices(words, weights, k=rng.randint(1, 8))) for _ in range(count)]


def ngrams_of(model):
    return {
        tuple(model.vocabulary[index] for index in row): 10**log_prob
        for table in model.tables
        for row, log_prob in zip(table.words, table.log_probs, strict=True)
    }


def distribution(model, history):
    """Over the whole vocabulary."""
    indices = [model.vocabulary.index(word) for word in history]
    rows = np.array([[*indices, word] for word in range(len(model.vocabulary))])
    return 10 ** backed_off(model.tables, rows[:, -len(model.tables) :])


def raw_counts(sentences, order):
    padded = [("<s>", *sentence.split(), "</s>") for sentence in sentences]
    return Counter(s[i : i + n] for s in padded for n in range(1, order + 1) for i in range(len(s) - n + 1))


def naive_kneser_ney(sentences, order):
    raw = raw_counts(sentences, order)
    preceded = Counter(ngram[1:] for ngram in raw)
    counts = {g: raw[g] if len(g) == order or g[0] == "<s>" else preceded[g] for g in raw if g != ("<s>",)}
    following = defaultdict(dict)
    for ngram, count in counts.items():
        following[ngram[:-1]][ngram[-1]] = count
    discount = {}
    for length in range(order):
        n = Counter(count for ngram, count in counts.items() if len(ngram) == length + 1)
        discount[length] = [0, 0.5, 1, 1.5]
        if n[1] and n[2] and n[3] and n[4]:
            y = n[1] / (n[1] + 2 * n[2])
            found = [1 - 2 * y * n[2] / n[1], 2 - 3 * y * n[3] / n[2], 3 - 4 * y * n[4] / n[3]]
            if min(found) > 0:
                discount[length] = [0, *found]

    def probability(history, word):
        lower = probability(history[1:], word) if history else 1 / (len(following[()]) + 1)
        if not (seen := following[history]):
            return lower
        d, count = discount[len(history)], seen.get(word, 0)
        freed = sum(d[min(each, 3)] for each in seen.values())
        return (count - d[min(count, 3)] + freed * lower) / sum(seen.values())

    return probability


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("count", [2, 300])
def test_matches_the_naive_formulas(order, count):
    sentences = random_sentences(count)
    model, probability = estimate_lm(sentences=sentences, order=order), naive_kneser_ney(sentences, order)
    histories = [(), ("<unk>",) * (order - 1), *raw_counts(sentences, order - 1)]
    for history in histories[:12] + histories[12::100]:
        expected = [0, *(probability(history, word) for word in model.vocabulary[1:])]
        np.testing.assert_allclose(distribution(model, history), expected, rtol=1e-10)


def test_discounts():
    counts = np.repeat([0, 1, 2, 3, 4, 9], [7, 12, 6, 3, 1, 5])
    np.testing.assert_allclose(discounts(counts), [0, 0.5, 1.25, 7 / 3])
    for unusable in ([1, 1, 2], [1, 2, 3, 3, 3, 3, 4]):
        assert discounts(np.array(unusable)).tolist() == [0, 0.5, 1, 1.5]


@pytest.mark.parametrize("options", [{}, {"prune": 3e-4}, {"prune": 0.5}, {"prune": 1e-4, "vocabulary": 2}])
def test_distributions_sum_to_one(options):
    model = estimate_lm(sentences=random_sentences(300), order=4, **options)
    for history in [(), *list(ngrams_of(model))[::17]]:
        assert distribution(model, history).sum() == pytest.approx(1, abs=1e-9)


def test_pruning_keeps_the_ngrams_that_matter_most():
    sentences, threshold = random_sentences(60, size=12), 5e-4
    full, raw = estimate_lm(sentences=sentences), raw_counts(sentences, 2)
    total = sum(len(sentence.split()) + 1 for sentence in sentences)
    listed = ngrams_of(full)
    expected = {ngram for ngram in listed if len(ngram) == 1}
    for ngram in listed.keys() - expected:
        history = ngram[:-1]
        before, lower = distribution(full, history)[1:], distribution(full, history[1:])[1:]
        stays = np.array([(*history, w) in listed and w != ngram[-1] for w in full.vocabulary[1:]])
        after = np.where(stays, before, lower * before[~stays].sum() / lower[~stays].sum())
        if math.expm1(raw[history] / total * (before @ np.log(before / after))) >= threshold:
            expected |= {ngram, ngram[1:], history}
    assert len(full.vocabulary) + 20 < len(expected) < len(listed) - 20
    pruned = estimate_lm(sentences=sentences, prune=threshold)
    assert ngrams_of(pruned) == {ngram: listed[ngram] for ngram in expected}


def test_vocabulary_is_the_commonest_words_in_their_commonest_spellings():
    model = estimate_lm(sentences=["The zoo, the Paris zoo", "Paris bee ant PARIS"], vocabulary=4)
    assert model.vocabulary == ("<s>", "</s>", "<unk>", "ant", "Paris", "the", "zoo")
    assert ("Paris", "<unk>", "ant") in ngrams_of(model)


def test_words_come_from_a_list_a_lexicon_or_a_file(tmp_path):
    (tmp_path / "dict").write_text(";;; on comments\nGO(2) G OW\nleft\tL EH F T\nunseen AH N\n")
    for words in (tmp_path / "dict", ["Go", "left"], read_lexicon(tmp_path / "dict")):
        assert estimate_lm(sentences=["go on on left"], words=words).vocabulary[3:] == ("go", "left")
        assert estimate_lm(sentences=["go on on left"], words=words, vocabulary=1).vocabulary[3:] == ("go",)


def test_an_order_beyond_every_sentence_is_lowered():
    assert len(estimate_lm(sentences=["yes", "no"], order=9).tables) == 3


def test_the_file_is_the_same_whatever_the_order_of_the_texts(tmp_path):
    texts = [tmp_path / "a.txt", tmp_path / "b.txt"]
    texts[0].write_text("\n".join(random_sentences(50, 1)))
    texts[1].write_text("\n".join(random_sentences(50, 2)).upper())
    for name, paths in {"x.gz": texts, "y.gz": texts[::-1], "z.arpa": texts}.items():
        model = estimate_lm(paths, output=tmp_path / name, vocabulary=30, prune=1e-4)
    packed = (tmp_path / "x.gz").read_bytes()
    assert packed == (tmp_path / "y.gz").read_bytes()
    assert packed[4:8] == bytes(4)
    assert gzip.decompress(packed) == (tmp_path / "z.arpa").read_bytes()
    assert ngrams_of(read_language_model(tmp_path / "x.gz")) == pytest.approx(ngrams_of(model), rel=2e-5)


def check_with_kenlm(model, path, sentences):
    reference = kenlm.Model(str(path))
    scores = [score for sentence in sentences for score in reference.full_scores(sentence)]
    known = [log_prob for log_prob, _, unknown in scores if not unknown]
    ours = measure_perplexity(model, sentences=sentences)
    assert ours.unknown_words == len(scores) - len(known) > 0
    assert ours.perplexity == pytest.approx(10 ** -np.mean(known), rel=1e-5)
    state, scratch = kenlm.State(), kenlm.State()
    reference.BeginSentenceWrite(state)
    for word in sentences[0].split()[:6]:
        total = sum(10 ** reference.BaseScore(state, each, scratch) for each in model.vocabulary[1:])
        assert total == pytest.approx(1, abs=1e-4)
        reference.BaseScore(state, word, scratch)
        state, scratch = scratch, state


@pytest.mark.parametrize("options", [{"order": 2}, {"order": 5, "vocabulary": 40, "prune": 1e-4}])
def test_kenlm_agrees(options, tmp_path):
    model = estimate_lm(sentences=random_sentences(300), output=tmp_path / "lm.arpa", **options)
    check_with_kenlm(model, tmp_path / "lm.arpa", random_sentences(50, 1))


def test_kenlm_agrees_on_books(real_data, tmp_path):
    with gzip.open(real_data / "librispeech/books.txt.gz", "rt") as stream:
        lines = list(itertools.islice(stream, 5200))
    model = estimate_lm(sentences=lines[200:], output=tmp_path / "lm.arpa", vocabulary=5000, prune=1e-5)
    check_with_kenlm(model, tmp_path / "lm.arpa", lines[:200])


def test_perplexity_of_a_word_loop_without_unk():
    result = measure_perplexity(word_loop(["A", "B", "C"]), sentences=["a x b", "y"])
    assert (result.perplexity, result.unknown_rate, result.sentences) == (pytest.approx(4), 0.5, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 0}, "order is 0"),
        ({"vocabulary": 0}, "vocabulary is 0"),
        ({"prune": math.nan}, "prune is nan"),
        ({"words": ["other"]}, "no word of the text"),
        ({"sentences": ["?!"]}, "holds no words"),
        ({"sentences": [["go"]]}, "give strings"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(RecogError, match=message):
        estimate_lm(**{"sentences": ["go left"], **options})
