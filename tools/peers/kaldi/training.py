"""Training Kaldi's monophones from a flat start, and then its triphones, on its usual schedules."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from tools.common.measure import Run
from tools.peers.kaldi.features import DIMENSION, FEATURES, extract_features
from tools.peers.kaldi.lang import Lang, read_entries
from tools.peers.kaldi.programs import Job, read_table, table_text

# Training leaves these in its folder.
MODEL = "triphones.mdl"
TREE = "triphones.tree"
LEXICON_FST = "L.fst"
DISAMBIGUATION_IDS = "disambiguation.int"
WORDS = "words.txt"

MONOPHONE_MODEL = "monophones.mdl"
MONOPHONE_TREE = "monophones.tree"
MONOPHONE_UTTERANCES = 1000
MONOPHONE_GAUSSIANS = 1000
GRAPHS = "ark:graphs.ark"
ALIGNMENTS = "ark:alignments.ark"
BEAM = 10
RETRY_BEAM = 40
SELF_LOOP_SCALE = 0.1
# A state's share of the Gaussians follows its occupancy to this power.
OCCUPANCY_POWER = 0.25


@dataclass(frozen=True)
class Schedule:
    """Passes of Viterbi training, counted from 1. The number of Gaussians grows after each of the first `growing`."""

    passes: int
    growing: int
    realigning: Collection[int]
    first_beam: int = BEAM

    def gaussians(self, number: int, initial: int, final: int) -> int:
        """Return how many Gaussians a pass should end with."""
        step = (final - initial) // self.growing
        return initial + step * min(number - 1, self.growing)


MONOPHONE_SCHEDULE = Schedule(39, 30, {*range(1, 10), *range(10, 20, 2), *range(20, 39, 3)}, first_beam=6)
TRIPHONE_SCHEDULE = Schedule(34, 25, {10, 20, 30})


@dataclass(frozen=True)
class Speech:
    """Kaldi's specifiers for the features of some utterances, and for their transcripts as numbers."""

    features: str
    transcripts: str


def train(job: Job, corpus: Path, lexicon: Path, states: int, gaussians: int) -> Run:
    """Train triphones in the job's folder, from the audio of a data directory, and return the cost."""
    lang = Lang(read_entries(lexicon))
    _write_lang(job, lang)
    extract_features(job, corpus)
    transcripts = {name: lang.transcript_ids(words) for name, words in read_table(corpus / "text").items()}
    everything = _select(job, "all", transcripts, transcripts.keys())
    shortest = _select(job, "shortest", transcripts, _shortest_utterances(job))

    _train_monophones(job, lang, shortest)
    _compile_graphs(job, MONOPHONE_TREE, MONOPHONE_MODEL, everything)
    _align(job, MONOPHONE_MODEL, everything, BEAM)
    _build_tree(job, lang, everything, states)
    _train_triphones(job, everything, states, gaussians)
    return job.finish()


def _write_lang(job: Job, lang: Lang) -> None:
    """Write the lexicon FST, and the files that describe the phones and the words."""
    job.write(WORDS, lang.words_text())
    job.write(DISAMBIGUATION_IDS, lang.ids(lang.disambiguation_symbols, "\n") + "\n")
    job.write("topology", lang.topology())
    job.write("sets.int", lang.phone_sets())
    job.write("roots.int", lang.tree_roots())
    job.write("L.txt", lang.lexicon_fst())
    job.run("fstcompile", "L.txt", LEXICON_FST)
    job.run("fstarcsort", "--sort_type=olabel", LEXICON_FST, LEXICON_FST)  # OpenFst's flags keep their underscores


def _shortest_utterances(job: Job) -> set[str]:
    """Return the utterances for the monophones. A flat start aligns short ones best."""
    job.run("feat-to-len", f"scp:{FEATURES}", "ark,t:lengths")
    lengths = read_table(job.folder / "lengths")
    by_length = sorted(lengths, key=lambda utterance: int(lengths[utterance][0]))
    return set(by_length[:MONOPHONE_UTTERANCES])


def _select(job: Job, name: str, transcripts: dict[str, list[str]], utterances: Collection[str]) -> Speech:
    """Write the tables of some of the utterances."""
    index = read_table(job.folder / FEATURES)
    chosen = [utterance for utterance in index if utterance in utterances]
    job.write(f"{name}.scp", table_text({utterance: index[utterance] for utterance in chosen}))
    job.write(f"{name}.int", table_text({utterance: transcripts[utterance] for utterance in chosen}))
    return Speech(f"scp:{name}.scp", f"ark:{name}.int")


def _train_monophones(job: Job, lang: Lang, speech: Speech) -> None:
    """Start every state from the mean and variance of ten utterances, align them evenly, and train."""
    job.run("subset-feats", speech.features, "ark:ten.ark", n=10)
    job.run(
        "gmm-init-mono",
        "topology",
        DIMENSION,
        MONOPHONE_MODEL,
        MONOPHONE_TREE,
        shared_phones="sets.int",
        train_feats="ark:ten.ark",
    )
    _compile_graphs(job, MONOPHONE_TREE, MONOPHONE_MODEL, speech)
    job.run("align-equal-compiled", GRAPHS, speech.features, ALIGNMENTS)
    _reestimate(job, MONOPHONE_MODEL, speech, min_gaussian_occupancy=3)
    _run_schedule(job, MONOPHONE_MODEL, speech, MONOPHONE_SCHEDULE, lang.monophone_states(), MONOPHONE_GAUSSIANS)


def _build_tree(job: Job, lang: Lang, speech: Speech, states: int) -> None:
    """Tie the triphones' states, with questions about word positions and about clusters of phones."""
    silences = lang.context_independent_phones()
    job.run("acc-tree-stats", MONOPHONE_MODEL, speech.features, ALIGNMENTS, "tree.stats", ci_phones=silences)
    job.run("cluster-phones", "tree.stats", "sets.int", "clusters.int")
    clusters = (job.folder / "clusters.int").read_text()
    job.write("questions.int", clusters + lang.position_questions())
    job.run("compile-questions", "topology", "questions.int", "questions")
    job.run(
        "build-tree", "tree.stats", "roots.int", "questions", "topology", TREE, max_leaves=states, cluster_thresh=-1
    )


def _train_triphones(job: Job, speech: Speech, states: int, gaussians: int) -> None:
    """Start each tied state from the tree's statistics, carry over the monophones' alignments, and train."""
    job.run("gmm-init-model", TREE, "tree.stats", "topology", MODEL, write_occs="occupancies")
    job.run("gmm-mixup", MODEL, "occupancies", MODEL, mix_up=states)
    (job.folder / "alignments.ark").replace(job.folder / "monophones.ark")
    job.run("convert-ali", MONOPHONE_MODEL, MODEL, TREE, "ark:monophones.ark", ALIGNMENTS)
    _compile_graphs(job, TREE, MODEL, speech)
    _run_schedule(job, MODEL, speech, TRIPHONE_SCHEDULE, states, gaussians)


def _run_schedule(job: Job, model: str, speech: Speech, schedule: Schedule, initial: int, final: int) -> None:
    """Train a model in place, while it grows from the `initial` number of Gaussians to the `final` one."""
    for number in range(1, schedule.passes + 1):
        if number in schedule.realigning:
            _align(job, model, speech, schedule.first_beam if number == 1 else BEAM)
        _reestimate(job, model, speech, mix_up=schedule.gaussians(number, initial, final), power=OCCUPANCY_POWER)


def _compile_graphs(job: Job, tree: str, model: str, speech: Speech) -> None:
    """Write the graph of each transcript."""
    job.run(
        "compile-train-graphs",
        tree,
        model,
        LEXICON_FST,
        speech.transcripts,
        GRAPHS,
        read_disambig_syms=DISAMBIGUATION_IDS,
    )


def _align(job: Job, model: str, speech: Speech, beam: int) -> None:
    """Write the best path through the graph of each transcript."""
    job.run(
        "gmm-align-compiled",
        model,
        GRAPHS,
        speech.features,
        ALIGNMENTS,
        acoustic_scale=0.1,
        self_loop_scale=SELF_LOOP_SCALE,
        beam=beam,
        retry_beam=RETRY_BEAM,
    )


def _reestimate(job: Job, model: str, speech: Speech, **options: object) -> None:
    """Update a model in place from the latest alignments. The options are those of `gmm-est`."""
    job.run("gmm-acc-stats-ali", model, speech.features, ALIGNMENTS, "model.stats")
    job.run("gmm-est", model, "model.stats", model, **options)
