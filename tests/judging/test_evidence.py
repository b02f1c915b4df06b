"""The frames' evidence, the search for phrases, and the judges' trees."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

import recog
from recog.acoustic.topology import PHONE, SILENCE_PHONE, state_contexts
from recog.alignment.script import read_scripts
from recog.judging.frames import StateGroups
from recog.judging.judge import Judge, shipped_judge
from recog.judging.phrase_search import Candidate, PhraseNetwork, PhraseSearch
from recog.language.lexicon.entries import Lexicon
from recog.scoring.decodable import StoredScores
from recog.search.transcript import Transcript

MODEL = recog.Model.load(Path(__file__).parents[1] / "stored/version-2/model")
HMM = MODEL.hmm
FRAMES_PER_STATE = 3


def test_the_evidence_follows_bayes_rule():
    scores = np.random.default_rng(0).normal(0, 2, (300, HMM.tree.state_count)).astype(np.float32)
    groups = StateGroups(HMM, "network")
    evidence = groups.evidence(StoredScores(scores), np.zeros((200, 12)), first_frame=100)
    priors = HMM.frames / HMM.frames.sum()
    ratios = scores[100:] - logsumexp(scores[100:], axis=1, b=priors, keepdims=True)
    np.testing.assert_allclose(evidence.states, ratios, atol=1e-4)
    np.testing.assert_allclose(groups.log_ratios(StoredScores(scores), 100, 300, [4]), ratios[:, [4]], atol=1e-4)
    for state in range(HMM.tree.state_count):
        of_phone = HMM.tree.state_phones == HMM.tree.state_phones[state]
        of_step = of_phone & (HMM.tree.state_indices == HMM.tree.state_indices[state])
        posterior = logsumexp(ratios, axis=1, b=priors * of_phone)
        mixture = logsumexp(ratios, axis=1, b=priors * of_step / priors[of_step].sum())
        np.testing.assert_allclose(evidence.log_posteriors[:, groups.phones[state]], posterior, atol=1e-4)
        np.testing.assert_allclose(evidence.steps[:, groups.steps[state]], mixture, atol=1e-4)
        np.testing.assert_allclose(evidence.best_in_steps[:, groups.steps[state]], ratios[:, of_step].max(1), atol=1e-4)


def transcript(text):
    [script] = read_scripts([text], MODEL, Lexicon({}))
    return Transcript.of_tokens([[[word for [[word]] in script.readings]]])


def said(word):
    triphones = transcript(word).triphones
    states = HMM.tree.states(state_contexts(triphones[triphones[:, PHONE] != SILENCE_PHONE]))
    return states.repeat(FRAMES_PER_STATE)


def pause(frames):
    return np.flatnonzero(HMM.silent_states).repeat(frames // 3)


@given(st.lists(st.integers(0, 300), max_size=5))
def test_each_phrase_is_found_where_it_was_said_however_the_frames_come(cuts):
    parts = [pause(30), said("ONE"), pause(12), said("SIX"), pause(30), said("TWO"), pause(30), said("SIX")]
    bounds = np.cumsum([0, *map(len, parts)]).tolist()
    network = PhraseNetwork.of([transcript("ONE SIX"), transcript("SIX"), transcript("SIX ONE ONE")], HMM)
    ratios = np.where(np.concatenate(parts)[:, None] == network.states, 3.0, -12.0)
    search = PhraseSearch(network)
    found = [candidate for block in np.split(ratios, sorted(cuts)) for candidate in search.advance(block)]
    assert sorted(found) == [Candidate(0, bounds[1], bounds[4]), Candidate(1, bounds[3], bounds[4])]
    assert search.finish() == [Candidate(1, bounds[7], bounds[8])]


@pytest.mark.parametrize(("a", "b", "log_odds"), [(0, 0, 11), (1, 5, 11), (1.1, 0, 12), (2, 5, 13), (2, 7, 23)])
def test_a_judge_adds_the_leaves_that_the_measures_lead_to(a, b, log_odds):
    judge = Judge(
        ["b", "a"],
        questions=np.array([[1, 0, 0, 0, 0], [0, 0, 0, 0, 0]]),
        thresholds=np.array([[1.0, 0, 4, 0, 0], [6, 0, 0, 0, 0]]),
        children=np.array([[[1, 2], [1, 1], [3, 4], [3, 3], [4, 4]], [[1, 2], [1, 1], [2, 2], [0, 0], [0, 0]]]),
        values=np.array([[99.0, 1, 99, 2, 3], [99, 10, 20, 99, 99]]),
    )
    assert judge.log_odds({"a": a, "b": b}) == log_odds


@pytest.mark.parametrize("subject", ["sentence", "phrase"])
@pytest.mark.parametrize("witness", ["network", "gaussians"])
def test_evidence_against_the_words_never_makes_a_shipped_judge_surer(subject, witness):
    judge = shipped_judge(subject, witness)
    generator = np.random.default_rng(0)
    falls = []
    for _ in range(20):
        measures = dict(zip(judge.names, generator.normal(2, 5, len(judge.names)), strict=True))
        for name in (name for name in judge.names if name.startswith("against")):
            falls.append(judge.log_odds(measures) - judge.log_odds(measures | {name: measures[name] + 10}))
    assert min(falls) >= -1e-9 < 0.3 < max(falls)
