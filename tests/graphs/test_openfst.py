import numpy as np
import pywrapfst
from hypothesis import given
from hypothesis import strategies as st

import recog
from recog.graphs.openfst import Transducer

small = st.integers(0, 5)
costs = st.floats(-8, 8, width=32)


@given(
    st.lists(st.tuples(small, small, small, small, costs), min_size=1),
    st.lists(costs | st.just(np.inf), min_size=6, max_size=6),
    small,
)
def test_the_bytes_are_those_that_openfst_reads_and_writes(arcs, finals, start):
    built = pywrapfst.VectorFst()
    for final in finals:
        built.set_final(built.add_state(), final)
    for source, target, input_label, output_label, cost in arcs:
        built.add_arc(source, pywrapfst.Arc(input_label, output_label, cost, target))
    built.set_start(start)
    ours = Transducer.from_groups(arcs, np.array(finals), start)
    assert pywrapfst.equal(pywrapfst.Fst.read_from_string(ours.to_bytes()), built)
    read = Transducer.from_bytes(built.write_to_string())
    assert pywrapfst.equal(pywrapfst.Fst.read_from_string(read.to_bytes()), built)


def test_every_exported_label_has_a_word_though_the_graph_holds_copies(talker_model, tmp_path):
    recog.build_graph(talker_model, "public <s> = (one {a} two) | (one {b} three);", openfst=tmp_path)
    words = pywrapfst.SymbolTable.read_text(str(tmp_path / "words.txt"))
    fst = pywrapfst.Fst.read(str(tmp_path / "HCLG.fst"))
    labels = {arc.olabel for state in fst.states() for arc in fst.arcs(state)}
    assert sorted(map(words.find, labels)) == ["<eps>", "one", "three", "two"]
