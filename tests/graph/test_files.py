import json
import math
import struct
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fstasr import (
    FstasrError,
    InputError,
    Recognizer,
    format_result,
    load_graph,
    read_grammar,
    read_rules,
)
from fstasr.fst.openfst import serialise
from tests.toys import UNPRUNED, fst_of, random_hmms, random_scores, toy_graph

SAVED = Path(__file__).parent.parent / "saved"
SCORES = -((np.arange(20 * 12).reshape(20, 12) * 37 % 41) / 8)


def resealed(data):
    """With the checksum put right, so that the damage reaches the checks behind it."""
    return data[:20] + struct.pack("<I", zlib.crc32(data[32:])) + data[24:]


@pytest.mark.parametrize("name", ["ahead-v1", "search-v1"])
def test_a_graph_of_each_released_version_opens_whole(name, tmp_path):
    expected = json.loads((SAVED / "graph-results.json").read_text())
    load_graph(SAVED / f"{name}.graph").save(tmp_path / "again.graph")
    for path in SAVED / f"{name}.graph", tmp_path / "again.graph":
        result = Recognizer(load_graph(path), **UNPRUNED).decode_scores(SCORES)
        assert [[w.word, w.start, w.end, list(w.tags)] for w in result.words] == expected["words"]
        assert result.cost == pytest.approx(expected["cost"], abs=2e-3)


def test_the_arrays_are_mapped_not_read():
    arcs = load_graph(SAVED / "search-v1.graph").grammar.arcs
    assert not arcs.flags.owndata
    assert not arcs.flags.writeable


def test_a_later_version_asks_for_an_upgrade(write):
    data = (SAVED / "ahead-v1.graph").read_bytes()
    with pytest.raises(InputError, match=r"version 999.*upgrade fstasr"):
        load_graph(write("new.graph", data[:16] + struct.pack("<I", 999) + data[20:]))


@given(st.data())
def test_any_cut_or_changed_byte_is_noticed(write, draws):
    data = bytearray((SAVED / "search-v1.graph").read_bytes())
    place = draws.draw(st.integers(0, len(data) - 1))
    if draws.draw(st.booleans()):
        del data[place:]
    else:
        data[place] ^= draws.draw(st.integers(1, 255))
    with pytest.raises(InputError, match=r"bad\.graph: "):
        load_graph(write("bad.graph", data))


@pytest.fixture(scope="module")
def kinds(tmp_path_factory):
    """The bytes of a graph of each kind. The last has rules, tags and a slot."""
    folder, rng = tmp_path_factory.mktemp("kinds"), np.random.default_rng(0)
    (folder / "g.gram").write_text("#JSGF V1.0; grammar g; public <s> = (a {1} | b <name>)+;")
    (folder / "a.rules").write_text("merge (0.3): A # B -> C #")
    grammar, rules = read_grammar(folder / "g.gram", slots=["name"]), read_rules(folder / "a.rules")
    lexicon = {"a": "A", "b": "B A", "c": "C B"}
    toy_graph(grammar, lexicon, random_hmms(rng), rules, slots=["name"]).save(folder / "open")
    paths = SAVED / "ahead-v1.graph", SAVED / "search-v1.graph", folder / "open"
    return [path.read_bytes() for path in paths]


def with_a_cell_changed(good, rng):
    start = 32 + struct.unpack_from("<Q", good, 24)[0]
    offset, shape = pick(rng, json.loads(good[32:start])["arrays"].values())
    cells = np.frombuffer(good, np.uint32).copy()
    place = min((start + offset) // 4 + rng.integers(1 + 4 * np.prod(shape)), len(cells) - 1)
    floats = np.array([np.nan, np.inf, -np.inf, 3e38, -3e38, -1e19, -9], np.float32)
    cells[place] = pick(rng, [0, 1, 2, 7, 2**24, 2**32 - 1, *floats.view(np.uint32)])
    return resealed(cells.tobytes())


def with_a_field_changed(good, rng):
    start = 32 + struct.unpack_from("<Q", good, 24)[0]
    header = json.loads(good[32:start])
    parent = header["metadata" if rng.random() < 0.8 else "arrays"]
    while True:
        key = pick(rng, parent if isinstance(parent, dict) else range(len(parent)))
        if not (isinstance(parent[key], list | dict) and parent[key] and rng.random() < 0.7):
            break
        parent = parent[key]
    odd = [None, True, -1, 0, 1, 64, 2**40, 10**30, 1e-300, math.nan, "", "\ud800", [], {}, [[]]]
    if rng.random() < 0.2:
        del parent[key]
    else:
        parent[key] = pick(rng, odd)
    text = json.dumps(header).encode()
    text += b" " * (-(32 + len(text)) % 64)
    return resealed(good[:24] + struct.pack("<Q", len(text)) + text + good[start:])


def pick(rng, values):
    return [*values][rng.integers(len(values))]


def use(graph, rng):
    recognizer = Recognizer(graph, nbest=pick(rng, [None, 2]))
    if graph.reserve is not None:
        recognizer = recognizer.extended(fill={"name": ["c", "a c"]}, hotwords=["b"])
    result = recognizer.decode_scores(random_scores(rng, 12))
    format_result(result, "json").encode(errors="surrogateescape")
    graph.transducer(pick(rng, ["HC", "LG", "G", None])).symbols("output")


@pytest.mark.parametrize("change", [with_a_cell_changed, with_a_field_changed])
def test_damage_with_a_right_checksum_gives_an_error_or_a_graph_that_works(write, kinds, change):
    rng, refused = np.random.default_rng(0), 0
    for good in kinds * 50:
        try:
            use(load_graph(write("bad.graph", change(good, rng))), rng)
        except FstasrError:
            refused += 1
    assert 0 < refused < 150


def test_a_header_nested_without_end_is_damage(write, kinds):
    data = kinds[0][:24] + struct.pack("<Q", 10**5) + b"[" * 10**5
    with pytest.raises(InputError, match="damaged"):
        load_graph(write("deep.graph", resealed(data)))


def test_a_failed_save_leaves_the_old_file(tmp_path):
    graph, path = load_graph(SAVED / "ahead-v1.graph"), tmp_path / "kept.graph"
    path.write_text("old")
    with pytest.raises(TypeError):
        replace(graph, words=[object()]).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.fixture
def foreign(write):
    return write("g.fst", serialise(fst_of([(0, 2, 5000, 0, 1), (0, 0, 7, 0, 1)], {1: 0})))


def test_an_openfst_graph_takes_its_words_from_a_table(foreign, write, tmp_path):
    graph = load_graph(foreign, words=write("words.txt", "<eps> 0\r\n#0 7\r\nc#\t5000\r\n"))
    graph.save(tmp_path / "g.graph")
    for each in graph, load_graph(tmp_path / "g.graph"):
        assert Recognizer(each).decode_scores([[-1, -2]]).text == "c#"


def test_a_token_table_is_not_taken_for_the_words(foreign, write):
    with pytest.raises(InputError, match=r"tokens.txt: the table has 3 symbols.* run to 5,000"):
        load_graph(foreign, words=write("tokens.txt", "<eps> 0\na 1\nb 2\n"))
    with pytest.raises(InputError, match="--words"):
        load_graph(foreign)


def test_every_bad_line_of_a_table_is_reported(foreign, write):
    with pytest.raises(InputError, match=r"(?s)words.txt:2: .*words.txt:3: label 0 already"):
        load_graph(foreign, words=write("words.txt", "a 0\nb\nc 0\n"))
