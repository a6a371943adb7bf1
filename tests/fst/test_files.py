import gzip
import subprocess

import numpy as np
import pynini
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fstasr import InputError
from fstasr.fst.escaping import escape, unescape
from fstasr.fst.files import read_fst
from fstasr.fst.transducer import Transducer
from tests.fst.brute import generators, machine, random_transducer, relation

AWKWARD = ["<eps>", "@0@", "a b", "\n", "#0", "[noise]", '"', "&#32;", "0", "1", "1.5", "ô", "50%"]
pairs_of_symbols = st.lists(st.sampled_from(AWKWARD), min_size=2, max_size=2, unique=True)


@pytest.fixture
def tool(program, tmp_path):
    def tool(name, *arguments):
        command = [program(name), *arguments]
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True).stdout

    return tool


@given(st.text(st.sampled_from("&#;032<eps> \t\n"), min_size=1))
def test_escaping_is_reversible(symbol):
    assert unescape(escape(symbol)) == symbol
    assert escape(symbol).split() == [escape(symbol)]


@settings(max_examples=60)
@given(generators, pairs_of_symbols, pairs_of_symbols, st.sampled_from(["fst", "txt", "far"]))
def test_what_is_written_is_read_back(tmp_path, rng, inputs, outputs, suffix):
    fst = random_transducer(rng, epsilons=rng.choice([0, 0.3]), weighted=rng.random() < 0.5).fst
    transducer = Transducer(fst._replace(start=1), ("", *inputs), ("", *outputs))
    transducer.export(tmp_path / f"t.{suffix}")
    tables = {"input_symbols": tmp_path / "t.isyms.txt", "output_symbols": tmp_path / "t.osyms.txt"}
    for options in {}, tables:
        assert relation(read_fst(tmp_path / f"t.{suffix}", **options), 3) == relation(transducer, 3)
    assert relation(Transducer.from_pynini(transducer.to_pynini()), 3) == relation(transducer, 3)


def test_openfst_reads_ours_and_we_read_its(tool, tmp_path, write):
    fst = random_transducer(np.random.default_rng(2)).fst
    transducer = Transducer(fst, ("", "<eps>", "a b"), ("", "ô", "#0"))
    assert relation(transducer)
    for name in "a.fst", "a.txt", "a.far":
        transducer.export(tmp_path / name)
    assert b"vector" in tool("fstinfo", "a.fst")
    tables = "--isymbols=a.isyms.txt", "--osymbols=a.osyms.txt"
    tool("fstcompile", *tables, "--keep_state_numbering", "a.txt", "bare.fst")
    tool("fstequal", "a.fst", "bare.fst")
    tool("farextract", "--filename_suffix=.out", "a.far")
    tool("fstequal", "a.fst", "a.out")

    given = {"input_symbols": tmp_path / "a.isyms.txt", "output_symbols": tmp_path / "a.osyms.txt"}
    for found in (
        read_fst(write("named.txt", tool("fstprint", "a.fst"))),
        read_fst(write("numbered.txt", tool("fstprint", "bare.fst")), **given),
        read_fst(tmp_path / "bare.fst", **given),
    ):
        assert relation(found) == relation(transducer)


@pytest.mark.parametrize("kind", ["sttable", "stlist"])
def test_a_member_of_an_archive_is_named(tool, tmp_path, kind):
    for name in "first", "second":
        machine(f"0 1 {name},1").export(tmp_path / name)
    tool("farcreate", f"--far_type={kind}", "first", "second", "a.far")
    assert read_fst(tmp_path / "a.far:first").symbols("input") == ["first"]
    assert read_fst(f"{tmp_path}/a.far:second").symbols("input") == ["second"]
    with pytest.raises(InputError, match='holds "first", "second"'):
        read_fst(tmp_path / "a.far")
    with pytest.raises(InputError, match='did you mean "second"'):
        read_fst(tmp_path / "a.far:secnd")


@pytest.mark.parametrize(
    ("content", "options", "path"),
    [
        ("0 1 a\n1 2 b 2\n2 0.5\n", {}, (("a", "b"), ("a", "b"), 2.5)),
        ("0 1 a 0.5\n1\n", {}, (("a",), ("a",), 0.5)),
        ("0 1 a 2\n1\n", {"acceptor": True}, (("a",), ("a",), 2)),
        ("0 1 a 2\n1\n", {}, (("a",), ("2",), 0)),
        ("7 3 0 2000000000\n3 9999999999 5 0\n9999999999", {}, (("5",), ("2000000000",), 0)),
        ("0\t1\t@0@\to\u0302\r\n1\r\n".encode("utf-16"), {}, ((), ("ô",), 0)),
        ("0\t1\ta\xa0b\n1\n", {}, (("a\xa0b",), ("a\xa0b",), 0)),
        (gzip.compress(b"0 1 a b Infinity\n0 1 c d 1e0\n1"), {}, (("c",), ("d",), 1)),
    ],
)
def test_the_forms_of_text(write, content, options, path):
    assert read_fst(write("t.txt", content), **options).paths() == [path]


def test_every_bad_line_is_reported(write):
    with pytest.raises(InputError) as caught:
        read_fst(write("t.txt", "0 1 a b nan\n0 x a b\n0 1 a b 1\n0 1 a\n1 -Infinity\n"))
    assert [problem.line for problem in caught.value.problems] == [1, 2, 4, 5]


def test_a_cost_too_large_to_add_is_infinite_or_refused(tmp_path):
    machine("0 1 a a 0,0 1 b b 0,1").export(path := tmp_path / "t.fst")
    data = path.read_bytes()

    def with_cost(cost):
        path.write_bytes(data[:-20] + np.float32(cost).tobytes() + data[-16:])
        return read_fst(path)

    assert with_cost(3e38).paths() == [(("a",), ("a",), 0)]
    with pytest.raises(InputError, match=r"t.fst: it has a cost of -3e\+38"):
        with_cost(-3e38)


def test_symbols_that_are_not_utf8_stay_distinct(tmp_path):
    machine("0 1 aX,1 2 aY,2").export(path := tmp_path / "t.fst")
    path.write_bytes(path.read_bytes().replace(b"aX", b"a\xe8").replace(b"aY", b"a\xe9"))
    assert read_fst(path).symbols("input") == ["a\\xe8", "a\\xe9"]


@pytest.mark.parametrize(
    ("table", "message"),
    [("", "table is empty"), ("a 1\n", "label 2 is not among"), ("a 1\nb", 'syms:2: "b" is not a')],
)
def test_a_table_that_is_cut_short(write, table, message):
    with pytest.raises(InputError, match=message):
        read_fst(write("t.txt", "0 1 2 2\n1"), input_symbols=write("syms", table))


def test_labels_keep_their_numbers_without_a_table():
    transducer = Transducer.from_pynini(pynini.cross("a", "c"))
    assert transducer.paths() == [(("97",), ("99",), 0)]
    assert transducer.to_pynini().paths().ilabels() == [97]


@settings(max_examples=150)
@given(st.sampled_from(["t.fst", "t.far", "t.txt"]), st.data())
def test_a_damaged_file_is_refused_or_sound(write, tmp_path, capfd, name, draws):
    if not (tmp_path / name).exists():
        random_transducer(np.random.default_rng(2)).export(tmp_path / name)
    data = bytearray((tmp_path / name).read_bytes())
    place = draws.draw(st.integers(0, len(data) - 1))
    data[place] = draws.draw(st.sampled_from([0, 1, 32, 57, 127, 255]))
    try:
        transducer = read_fst(write("damaged", draws.draw(st.sampled_from([data, data[:place]]))))
    except InputError as error:
        assert error.path  # noqa: PT017
    else:
        assert transducer.to_pynini().num_states() == transducer.info()["states"]
    assert capfd.readouterr() == ("", "")
