"""Files of phones as people save them, and those and tree files when they are spoilt."""

import json
import random
from contextlib import suppress

import pytest

import fstasr
from fstasr.estimation import forest
from fstasr.pronunciation.corpus_file import read_corpus_file
from fstasr.pronunciation.transcribing import empty_corpus
from fstasr.rules.tree_rules import TreeRules
from tests.damage import changed_contents, mangled_texts, with_one_value_changed

LEXICON = {"thêm": "DH EH M", "do": "D UW", "go": "G OW"}
THEM = {"word": "thêm", "start": 0, "end": 1, "phones": "DH EH N"}
DO = {"word": "do", "start": 1, "end": 2, "phones": [{"phone": "D", "start": 1, "end": 2}]}
UTTERANCE = {"id": "a", "speaker": "s", "path": "a b.wav", "words": [THEM, DO]}
LINE = json.dumps(UTTERANCE, ensure_ascii=False)


@pytest.fixture(scope="module")
def empty():
    return empty_corpus("", LEXICON, "en-us", False, None)


@pytest.fixture
def read(empty, write):
    return lambda content: read_corpus_file(write("my phones.jsonl", content), empty)


def test_phones_read_the_same_however_they_were_saved(read):
    for content in (
        f"\r\n{LINE}\r\n\r\n".encode("utf-16"),
        LINE.replace("ê", "e\u0302").encode("utf-8-sig"),
        LINE.replace("ê", "e\\u0302"),
        LINE.replace("thêm", " THÊM ").replace("DH EH N", "dh  eh1 n").replace("start", "Start"),
        LINE.replace('"end": 1', '"end": "1.0"'),
    ):
        assert read(content).utterances == read(LINE).utterances


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps([UTTERANCE] * 2, indent=1), ":1: this is one JSON document[^\n]*$"),
        (json.dumps(UTTERANCE, indent=1), ":1: this is one JSON document[^\n]*$"),
        (LINE[:20], ":1: this is not JSON, from column"),
        (LINE.replace('"end"', '"stop"'), 'as it lacks "end"'),
        (LINE.replace("DH EH N", "N " * 1001), "over 1,000 phones"),
        (LINE.replace('"end": 2', '"end": 1e308'), "not a span"),
        ('{"id": ' * 100_000, "not a transcription"),
    ],
    ids=range(7),
)
def test_a_refusal_names_its_cause(read, content, message):
    with pytest.raises(fstasr.InputError, match=message):
        read(content)


def spoilt_lines():
    yield from (json.dumps(changed) for _, changed in with_one_value_changed(UTTERANCE))
    yield from mangled_texts(LINE, 200, [*'{}[]",:\\-9\n', "", "\\u0000", "1e400", "null"])


def test_spoilt_phones_are_refused_or_can_be_saved(read, tmp_path):
    for line in random.Random(0).sample(list(spoilt_lines()), 150):
        try:
            corpus = read(line)
        except fstasr.InputError:
            continue
        corpus.save(tmp_path / "saved")
        assert read((tmp_path / "saved").read_bytes()).utterances == corpus.utterances


def habits():
    go = {"word": "go", "start": 1, "end": 2, "phones": "G OW"}
    pairs = [[THEM, DO], [THEM | {"phones": "DH EH M"}, go]] * 20
    return "\n".join(json.dumps({"id": n, "words": words}) for n, words in enumerate(pairs))


def changed_trees(corpus, unit, path):
    trees = fstasr.learn_trees(corpus, unit=unit)
    asking = {name: tree for name, tree in trees.items() if tree.attributes}
    fstasr.Trees(unit, asking, trees.settings).save(path)
    dtypes = {"yes": "<u4", "counts": forest._COUNT}
    return list(changed_contents(forest.FORMAT, path, lambda name: dtypes[name.split(".")[1]]))


def use(trees, corpus):
    source = fstasr.TreeSource(trees, lexicon=LEXICON, model=corpus.model)
    assert source.transducer("thêm do").paths(1)
    assert 0 <= fstasr.evaluate_trees(trees, corpus).unpruned.coverage <= 1
    assert TreeRules(trees).transducer(["M/coda", "D/onset"]).outputs


@pytest.mark.parametrize("unit", ["phone", "syllable"])
def test_changed_trees_with_a_good_checksum_are_refused_or_can_be_used(read, tmp_path, unit):
    corpus, path = read(habits()), tmp_path / "changed.trees"
    changes = changed_trees(corpus, unit, tmp_path / "good.trees")
    if unit == "phone":
        use(fstasr.load_trees(tmp_path / "good.trees"), corpus)
    for _, metadata, arrays in random.Random(0).sample(changes, 30):
        forest.FORMAT.write(path, metadata, arrays)
        with suppress(fstasr.InputError):
            repr(fstasr.show_trees(path)).encode()
            use(fstasr.load_trees(path), corpus)


def test_a_tree_may_ask_only_about_its_own_unit(read):
    corpus = read(habits())
    tree = fstasr.learn_trees(corpus, unit="word")["thêm"]
    asked = tree.questions[0]._replace(attribute="stress")
    object.__setattr__(tree, "questions", (asked, None, None))
    with pytest.raises(fstasr.InputError, match='word trees ask about "stress"'):
        fstasr.evaluate_trees(fstasr.Trees("word", {"thêm": tree}), corpus)


def test_trees_too_large_to_hold_are_refused_at_once(tmp_path):
    record = [list(map(str, range(6000))), [None] * 6000, 0]
    metadata = {"unit": "word", "settings": {}, "trees": {"a": record, "b": record}}
    forest.FORMAT.write(tmp_path / "a", metadata, {})
    with pytest.raises(fstasr.BudgetError, match="nodes times outcomes"):
        fstasr.load_trees(tmp_path / "a")
