"""Building Kaldi's decoding graph, and decoding with it."""

import gzip
from pathlib import Path

from tools.common.measure import Run
from tools.peers.kaldi.features import FEATURES, extract_features
from tools.peers.kaldi.lang import BACKOFF
from tools.peers.kaldi.programs import Job, read_table, table_text
from tools.peers.kaldi.training import DISAMBIGUATION_IDS, LEXICON_FST, MODEL, SELF_LOOP_SCALE, TREE, WORDS

GRAPH = "HCLG.fst"
MAX_ACTIVE = 7000


def build_graph(job: Job, trained: Path, lm: Path) -> Run:
    """Write `GRAPH` for the model in the folder `trained`, and return the cost.

    The n-grams of words that the lexicon lacks are left out.
    """
    arpa = lm.read_bytes()
    if lm.suffix == ".gz":
        arpa = gzip.decompress(arpa)
    (job.folder / "lm.arpa").write_bytes(arpa)
    job.run("arpa2fst", "lm.arpa", "G.fst", disambig_symbol=BACKOFF, read_symbol_table=trained / WORDS)
    job.run(
        "compile-graph",
        trained / TREE,
        trained / MODEL,
        trained / LEXICON_FST,
        "G.fst",
        GRAPH,
        read_disambig_syms=trained / DISAMBIGUATION_IDS,
        self_loop_scale=SELF_LOOP_SCALE,
    )
    return job.finish()


def decode(job: Job, corpus: Path, trained: Path, graph: Path, lm_weight: float, beam: float) -> Run:
    """Decode the audio of a data directory. The output has a line for each utterance, of its id and its words."""
    extract_features(job, corpus)
    job.run(
        "gmm-decode-faster",
        trained / MODEL,
        graph,
        f"scp:{FEATURES}",
        "ark,t:hypotheses.int",
        acoustic_scale=1 / lm_weight,
        beam=beam,
        max_active=MAX_ACTIVE,
    )
    words = {number: word for word, (number,) in read_table(trained / WORDS).items()}
    hypotheses = {}
    for utterance, numbers in read_table(job.folder / "hypotheses.int").items():
        hypotheses[utterance] = [words[number] for number in numbers]
    return job.finish(table_text(hypotheses))
