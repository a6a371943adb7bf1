"""Round trips, our own file, and the command."""

import gzip
import subprocess
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fstasr import fit_calibration, score_lattices, textfile, tune_weights
from fstasr.errors import BudgetError, InputError
from fstasr.lattice.files import load_lattice, path_in, read_lattices, write_lattice, write_lattices
from fstasr.lattice.formats import saved
from fstasr.lattice.lattice import Lattice, Phones
from fstasr.lattice.results import Failure
from tests.damage import mangled_containers, mangled_texts

SAVED = Path(__file__).parent.parent / "saved" / "sample-v1.lattice"
SUFFIXES = [".lattice", ".slf", ".slf.gz", ".ark", ".richardson", ".fst"]
WORDS = ["a", "0", "7", "'em", "'n'", '"', "#", "c#", "a b", "a\\"]
WORDS += ["é", "東京", "x=y", "1,2", "&#32;"]
MARKUP = ["[noise]", "!NULL", "<eps>", "#0", "a(2)", "<s>"]
SAMPLE = Lattice(
    id="Ann/1 é",
    seconds=np.array([0, 0.25, 0.5, 1]),
    sources=np.array([0, 1, 1, 2], np.int32),
    targets=np.array([1, 2, 3, 3], np.int32),
    labels=np.array([1, 2, 3, 0], np.int32),
    words=("", "<sil>", "go", "no"),
    fillers=frozenset(["<sil>"]),
    costs={"acoustic": np.array([1.5, 2, 30, 0]), "lm": np.arange(4.0), "odd one": np.ones(4)},
    weights={"acoustic": 0.1, "words": 0.5, "fillers": 2.0},
    phones=Phones(("G", "OW:"), np.array([0, 0, 2, 2, 2]), np.array([0, 1]), np.array([0.3, 0.5])),
    outcome="pruned",
)


@st.composite
def lattices(draw, vocabulary):
    nodes = draw(st.integers(2, 5))
    pairs = [(s, t) for s in range(nodes) for t in range(s + 1, nodes)]
    arcs = [(n, n + 1) for n in range(nodes - 1)]
    arcs += draw(st.lists(st.sampled_from(pairs), max_size=4))
    sources, targets = np.array(sorted(arcs), np.int32).T
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    words = "", "<sil>", "um", *draw(st.lists(st.sampled_from(vocabulary), unique=True, max_size=4))
    known = st.sampled_from(["acoustic", "lm", "pronunciation", "my lm", "words"])
    names = draw(st.lists(known, unique=True))
    weighted = draw(st.lists(st.sampled_from([*names, "words", "fillers"])))
    return Lattice(
        id=draw(st.sampled_from(["u", "12", "a b/c", '"é"'])),
        seconds=np.append(0, np.cumsum(rng.integers(0, 50, nodes - 1))) / 100,
        sources=sources,
        targets=targets,
        labels=rng.integers(0, len(words), len(arcs), np.int32),
        words=words,
        fillers=frozenset(["<sil>", "um"]),
        costs={name: rng.normal(3, 5, len(arcs)) for name in names},
        weights={name: draw(st.sampled_from([0.0, 0.1, -2.0])) for name in weighted},
    )


def all_paths(lattice, costs, times=True):
    """The timed words and the cost of every path."""
    paths, is_word = {0: [((), 0.0)]}, lattice.is_word()
    for arc, (s, t) in enumerate(zip(lattice.sources, lattice.targets, strict=True)):
        word = (lattice.words[lattice.labels[arc]], *(times * lattice.seconds[[s, t]]).round(6))
        step = (word,) if is_word[arc] else ()
        paths.setdefault(t, []).extend((w + step, cost + costs[arc]) for w, cost in paths[s])
    return sorted(paths[len(lattice.seconds) - 1])


def assert_same_paths(ours, theirs):
    assert [words for words, _ in ours] == [words for words, _ in theirs]
    assert [cost for _, cost in ours] == pytest.approx([cost for _, cost in theirs], abs=1e-4)


def fields_of(lattice):
    phones = lattice.phones
    return {
        **{name: getattr(lattice, name) for name in ("id", "words", "fillers", "outcome")},
        **{n: getattr(lattice, n).tolist() for n in ("seconds", "sources", "targets", "labels")},
        "costs": {name: costs.tolist() for name, costs in lattice.costs.items()},
        "totals": lattice.arc_costs().tolist(),
        "phones": [phones.names, *(array.tolist() for array in phones[1:])],
    }


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=30)
@given(data=st.data())
def test_paths_costs_and_times_survive(suffix, tmp_path, data):
    lattice = data.draw(lattices(WORDS if suffix in (".ark", ".fst") else WORDS + MARKUP))
    write_lattice(lattice, tmp_path / f"a{suffix}")
    back = load_lattice((tmp_path / f"a{suffix}").rename(tmp_path / "a"))
    timed = suffix != ".fst"
    assert back.id == (lattice.id if timed else "a")
    assert_same_paths(*(all_paths(each, each.arc_costs(), timed) for each in (lattice, back)))
    if suffix in (".lattice", ".slf"):
        for name in lattice.costs:
            assert_same_paths(*(all_paths(each, each.costs[name]) for each in (lattice, back)))


@pytest.mark.parametrize("suffix", [".lattice", ".slf", ".richardson"])
def test_every_field_survives(suffix, tmp_path):
    write_lattice(SAMPLE, tmp_path / f"a{suffix}")
    expected = fields_of(SAMPLE)
    if suffix == ".richardson":
        costs = expected["costs"]
        costs["lm"] = np.add(costs["lm"], costs.pop("odd one")).tolist()
    assert fields_of(load_lattice(tmp_path / f"a{suffix}")) == expected


def test_a_file_of_version_1_still_reads():
    lattice = load_lattice(SAVED)
    assert (fields_of(lattice), lattice.weights) == (fields_of(SAMPLE), SAMPLE.weights)


@pytest.mark.parametrize(
    "change",
    [
        {"targets": [1, 2, 3, 4]},
        {"targets": [1, 1, 3, 3]},
        {"targets": [1, 3, 3, 3]},
        {"sources": [1, 0, 1, 2], "targets": [2, 1, 3, 3]},
        {"sources": [0, 1, 1]},
        {"labels": [1, 2, -1, 0]},
        {"words": ["", "a", "a", "b"]},
        {"words": ["", 1, 2, 3]},
        {"words": []},
        {"seconds": [0, 1, np.nan, 2]},
        {"costs": {"lm": [0, 0, np.inf, 0]}},
        {"costs": {"lm": [0, 0, 1e308, 0]}},
        {"weights": {"lm": np.nan}},
        {"outcome": "odd"},
        {"phones": SAMPLE.phones._replace(ids=[0, 2])},
        {"phones": SAMPLE.phones._replace(offsets=[0, 9, 2, 2, 2])},
    ],
)
def test_a_saved_lattice_that_breaks_a_rule_is_refused(change, tmp_path):
    write_lattice(replace(SAMPLE, **change), tmp_path / "a")
    with pytest.raises(InputError, match="damaged"):
        load_lattice(tmp_path / "a")


@given(
    st.lists(
        st.text() | st.sampled_from(["..", "../a", "a", "A", "nul", "-", "é" * 300]), unique=True
    )
)
def test_each_id_has_a_safe_name_of_its_own(ids):
    paths = [path_in("out", id) for id in ids]
    assert len({path.name.lower() for path in paths}) == len(ids)
    for path in paths:
        assert (path.parent, path.suffix) == (Path("out"), ".lattice")
        assert len(path.name.encode()) < 128
        assert path.name[0] not in ".-"
        assert path.stem != "nul"


def test_openfsts_tools_read_ours_and_we_theirs(program, tmp_path, write):
    write_lattice(SAMPLE, tmp_path / "a.fst")
    text = subprocess.check_output([program("fstprint"), tmp_path / "a.fst"])
    back = load_lattice(write("a.txt", text))
    assert_same_paths(*(all_paths(each, each.arc_costs(), False) for each in (SAMPLE, back)))


def test_kaldi_is_written_with_the_numbers_of_a_table(tmp_path, write):
    table, path = write("words", "<eps> 0\ngo 5\nno 6\n"), tmp_path / "a.ark.gz"
    write_lattices([SAMPLE], path, words=table)
    arcs = gzip.decompress(path.read_bytes()).decode().splitlines()[1:5]
    assert [line.split()[2] for line in arcs] == ["0", "5", "6", "0"]
    assert load_lattice(path, words=table).best().text == SAMPLE.best().text
    with pytest.raises(InputError, match='lacks "no"'):
        write_lattices([SAMPLE], path, words=write("words", "go 5"))


def test_convert_between_folders_and_archives(run, tmp_path, write):
    write_lattices([SAMPLE, replace(SAMPLE, id="b")], tmp_path / "in")
    write("in/notes.txt", "not a lattice")
    archive = tmp_path / "all.ark"
    assert run("lattice", "convert", tmp_path / "in", "-o", archive)[0] == 0
    bad = write("bad.slf", "J=0 S=0")
    status, _, err = run(
        "lattice", "convert", bad, archive, "-o", tmp_path / "out", "--format", "slf"
    )
    assert (status, "bad.slf:1: " in err) == (1, True)
    assert [lattice.id for lattice in read_lattices(tmp_path / "out")] == [SAMPLE.id, "b"]
    for *inputs, output, message in [
        (archive, "one.slf", "exactly one"),
        (archive, "x.lat", "several formats"),
        (archive, archive, "twice", "two lattices have the id"),
        (bad, "all.ark", "no lattice gave a result"),
    ]:
        status, _, err = run("lattice", "convert", *inputs, "-o", tmp_path / output)
        assert (status, message in err) == (2, True)
    with pytest.raises(InputError, match="several lattices"):
        load_lattice(archive)


FOREIGN = {
    "sphinx": "Nodes 2 (NODEID\n0 é 0 1 1\n1 b 2 3 3\nInitial 0\nFinal 1\nEdges\n0 1 -5\nEnd",
    "pocketsphinx": "# Lattice generated by PocketSphinx\n"
    "I=0 t=0 W=é\nI=1 t=1 W=b\nJ=0 S=0 E=1 a=-1 p=1",
    "text fst": "0 1 é é 0.5\n1 2 b b 1\n0 2 c c 3\n2 0.25\n",
}


@pytest.fixture(params=["slf", "kaldi", "richardson", *FOREIGN])
def text(request, tmp_path):
    """A good lattice in each text format."""
    if request.param in FOREIGN:
        return FOREIGN[request.param]
    write_lattice(SAMPLE, tmp_path / "good", format=request.param)
    return (tmp_path / "good").read_text()


def assert_sound_or_refused(path):
    for lattice in read_lattices(path):
        if isinstance(lattice, Failure):
            assert path.name in str(lattice.error)
            continue
        saved.check(lattice)
        with suppress(BudgetError):
            assert lattice.nbest(3)[0].text == lattice.best().text
            assert all(0 <= word.confidence <= 1 for word in lattice.mbr().words)
            assert lattice.pruned(beam=1).expanded(2).oracle("go").id == lattice.id


def test_a_file_as_windows_saves_it_is_the_clean_file(text, write):
    odd = text.replace("é", "e\u0301").replace("\n", " \r\n") + "\r\n\r\n"
    clean, other = (
        load_lattice(write("a", text)),
        load_lattice(write("my b/a", odd.encode("utf-16"))),
    )
    assert (other.id, other.words, other.nbest(9)) == (clean.id, clean.words, clean.nbest(9))


def test_the_limit_on_lines(text, write, monkeypatch):
    monkeypatch.setattr(textfile, "MAX_LINES", 2)
    with pytest.raises(BudgetError, match="more than 2 lines"):
        load_lattice(write("a", text))


def test_a_mangled_text_gives_a_sound_lattice_or_a_failure(text, write):
    for each in mangled_texts(text, 100, ["\nbase=0\n"]):
        assert_sound_or_refused(write("mangled", each))


@pytest.mark.parametrize("suffix", [".lattice", ".slf", ".ark", ".richardson"])
def test_a_word_that_could_not_be_printed_is_refused(suffix, tmp_path):
    write_lattice(replace(SAMPLE, words=("", "<sil>", "\ud83d", "no")), tmp_path / f"a{suffix}")
    with pytest.raises(InputError, match=f"a{suffix}.*half of a character"):
        load_lattice(tmp_path / f"a{suffix}")


def test_our_own_file_cut_short_or_with_a_field_changed(write):
    data = SAVED.read_bytes()
    for size in range(0, len(data), 29):
        with pytest.raises(InputError, match="cut"):
            load_lattice(write("cut", data[:size]))
    for each in mangled_containers(data, 150):
        assert_sound_or_refused(write("mangled", each))


def test_a_file_that_cannot_be_read_is_an_error_where_lattices_are_wanted(write, tmp_path):
    for use in fit_calibration, score_lattices, tune_weights:
        with pytest.raises(InputError, match="bad: this is not a lattice"):
            use(read_lattices(write("bad", "hello")), {"bad": "go"})
    for name in "folder", "all.ark":
        with pytest.raises(InputError, match="bad: this is not a lattice"):
            write_lattices(read_lattices(tmp_path / "bad"), tmp_path / name)
