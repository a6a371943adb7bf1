import subprocess

import numpy as np
import pynini
import pytest
import pywrapfst
from hypothesis import given, settings
from hypothesis import strategies as st

from fstasr import InputError
from fstasr.fst.convert import from_pynini, to_pynini
from fstasr.fst.openfst import read_openfst
from tests.toys import random_fst

seeds = st.integers(0, 2**32)


def labelled(fst):
    table = pynini.SymbolTable()
    for symbol in "<eps>", "ô", "b", "c":
        table.add_symbol(symbol)
    return to_pynini(fst).set_input_symbols(table).set_output_symbols(table)


@given(seeds)
def test_pynini_sees_the_same_arcs(seed):
    fst = random_fst(np.random.default_rng(seed))
    machine = to_pynini(fst)
    arcs = [arc for state in machine.states() for arc in machine.arcs(state)]
    fields = [(arc.ilabel, arc.olabel, float(arc.weight), arc.nextstate) for arc in arcs]
    np.testing.assert_allclose(fields, fst.arcs.tolist(), rtol=1e-5)
    assert machine.verify()
    np.testing.assert_equal(from_pynini(machine), fst)


@given(seeds, st.sampled_from(["vector", "const"]), st.booleans())
def test_files_written_by_openfst_are_read(write, seed, kind, is_log):
    fst = random_fst(np.random.default_rng(seed))
    machine = pynini.arcmap(labelled(fst), map_type="to_log") if is_log else labelled(fst)
    found = read_openfst(write("g.fst", pywrapfst.convert(machine, kind).write_to_string()))
    np.testing.assert_equal(found.fst, fst)
    assert found.output_symbols == {0: "<eps>", 1: "ô", 2: "b", 3: "c"}


def test_an_aligned_file_is_read(program, tmp_path):
    fst = random_fst(np.random.default_rng(5))
    labelled(fst).write(tmp_path / "a.fst")
    command = [program("fstconvert"), "--fst_type=const", "--fst_align", "a.fst", "b.fst"]
    subprocess.run(command, cwd=tmp_path, check=True)
    np.testing.assert_equal(read_openfst(tmp_path / "b.fst").fst, fst)


def test_other_kinds_are_refused_with_the_way_to_convert(write):
    machine = pynini.accep("ab")
    with pytest.raises(InputError, match="fstconvert"):
        read_openfst(write("g.fst", pywrapfst.convert(machine, "compact_string").write_to_string()))
    with pytest.raises(InputError, match="fstmap"):
        read_openfst(write("g.fst", pynini.arcmap(machine, map_type="to_log64").write_to_string()))
    with pytest.raises(InputError, match="fstcompile"):
        read_openfst(write("g.fst", "0 1 2 3\n1\n"))


@settings(max_examples=150)
@given(st.sampled_from(["vector", "const"]), st.data())
def test_a_damaged_file_is_refused_or_sound(write, kind, draws):
    machine = pywrapfst.convert(labelled(random_fst(np.random.default_rng(5))), kind)
    data = bytearray(machine.write_to_string())
    place = draws.draw(st.integers(0, len(data) - 1))
    with pytest.raises(InputError):
        read_openfst(write("cut.fst", data[:place]))
    data[place] = draws.draw(st.sampled_from([0, 1, 127, 255]))
    try:
        fst = read_openfst(write("changed.fst", data)).fst
    except InputError:
        return
    assert to_pynini(fst).num_states() == fst.num_states
