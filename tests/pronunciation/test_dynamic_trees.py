import json
import math
import random

import pytest

import fstasr
from fstasr.errors import InputError
from fstasr.lattice.results import Result, Word
from fstasr.pronunciation.dynamic_source import TreeSource
from fstasr.pronunciation.dynamic_trees import learn_trees
from fstasr.pronunciation.tree_evaluation import TreeScore, evaluate_trees
from fstasr.rules.tree_rules import TreeRules

LEXICON = {
    "them": "DH EH M",
    "do": "D UW",
    "go": "G OW",
    "baseball": "B EY S B AO L",
    "football": "F UH T B AO L",
    "doom": "D UW M",
}


@pytest.fixture(scope="module")
def model():
    return fstasr.load_model("en-us")


@pytest.fixture
def corpus_of(write, model):
    """From utterances that are lists of (word, phones) or (word, phones, seconds)."""

    def corpus_of(utterances, name="phones.jsonl"):
        lines = []
        for id, said in enumerate(utterances):
            words, start = [], 0
            for word, phones, *seconds in said:
                end = start + (seconds or [0.3])[0]
                words.append({"word": word, "start": start, "end": end, "phones": phones})
                start = end
            lines.append(json.dumps({"id": id, "words": words}))
        return fstasr.phone_corpus(write(name, "\n".join(lines)), lexicon=LEXICON, model=model)

    return corpus_of


@pytest.fixture
def variants(model):
    def variants(trees, hypothesis, **options):
        source = TreeSource(trees, lexicon=LEXICON, model=model, **options)
        paths = source.transducer(hypothesis).paths(1000)
        assert len({path.input for path in paths}) == 1
        return {" ".join(path.output): math.exp(-path.cost) for path in paths}

    return variants


THEM = [[("them", "DH EH N"), ("do", "D UW")], [("them", "DH EH M"), ("go", "G OW")]] * 30


def noisy(count):
    rng = random.Random(0)

    def said(word):
        phones = [rng.choice([p, p, "", "N"]) if p in "DMT" else p for p in LEXICON[word].split()]
        return word, " ".join(phones).replace(" UW", " OW" if phones[0] == "N" else " UW")

    return [list(map(said, rng.choices(list(LEXICON), k=3))) for _ in range(count)] + THEM


@pytest.mark.parametrize("coupled", [False, True])
def test_by_default_they_are_the_trees_of_a_graph(corpus_of, variants, coupled):
    corpus = corpus_of(noisy(100))
    trees = learn_trees(corpus, coupled=coupled)
    assert any("previous outcome" in tree.attributes for tree in trees.values()) == coupled

    rules, words, expected = TreeRules(trees), ["them", "doom", "go"], {}
    symbols = ["#", *(s for w in words for s in (*rules.underlying(w, LEXICON[w].split()), "#"))]
    for path in rules.transducer(symbols).apply(symbols, n=1000):
        expected.setdefault(" ".join(p for p in path.output if p != "#"), math.exp(-path.cost))
    assert variants(trees, " ".join(words)) == pytest.approx(expected, rel=1e-4)


def test_unpruned_paths_sum_to_one_and_identity_trees_give_the_baseforms(corpus_of, model):
    def paths(utterances):
        trees = learn_trees(corpus_of(utterances), min_probability=0)
        return TreeSource(trees, lexicon=LEXICON, model=model).transducer("them do").paths(1000)

    varied = paths([*THEM, *[[("them", "D EH M"), ("do", "D OW")]] * 10])
    assert len(varied) == 8
    assert sum(math.exp(-path.cost) for path in varied) == pytest.approx(1)
    [only] = paths([list(LEXICON.items())] * 10)
    assert (" ".join(only.output), only.cost) == ("DH EH M D UW", 0)


@pytest.mark.parametrize(
    "settings",
    [
        {"min_probability": "x"},
        {"min_probability": 2},
        {"min_probability": None},
        {"phones": 5},
        {"phones": [5]},
        {"phones": "AA"},
        {"scale": ["max"]},
    ],
)
def test_a_file_with_bad_settings_is_refused(tmp_path, settings):
    fstasr.Trees("phone", {}, settings).save(tmp_path / "a.trees")
    with pytest.raises(InputError, match=f"a.trees: .*damaged.*their {next(iter(settings))}"):
        fstasr.load_trees(tmp_path / "a.trees")


def test_a_word_tree_of_one_leaf_has_the_relative_frequencies(corpus_of, variants):
    corpus = corpus_of([[("them", "DH EH M")]] * 24 + [[("them", "EH M")]] * 6 + [[("go", "G UW")]])
    trees = learn_trees(corpus, unit="word", scale="sum")
    assert list(trees) == ["them"]
    assert variants(trees, "THEM go") == pytest.approx({"DH EH M G OW": 0.8, "EH M G OW": 0.2})
    static = variants(trees, "them go", static={"them": "M", "go": "G UW"})
    assert static == pytest.approx({"DH EH M G UW": 0.8, "EH M G UW": 0.2})
    top = learn_trees(corpus, unit="word")
    assert variants(top, "them") == pytest.approx({"DH EH M": 1, "EH M": 0.25})


@pytest.mark.parametrize("unit", ["phone", "syllable", "word"])
def test_them_learns_n_before_an_alveolar(corpus_of, variants, unit):
    trees = learn_trees(corpus_of(THEM), unit=unit, min_probability=0.1)
    assert list(variants(trees, "them do")) == ["DH EH N D UW"]
    assert list(variants(trees, "them go")) == ["DH EH M G OW"]


def test_words_share_a_syllable_and_rare_syllables_use_phone_trees(corpus_of, variants):
    said = [[("baseball", "B EY S B OW")]] * 20 + [[("football", "F UH B OW")]] * 3
    trees = learn_trees(corpus_of(said), unit="syllable")
    assert [name for name in trees if " " not in name] == ["B_AO_L", "B_EY_S"]
    assert variants(trees, "football go") == pytest.approx({"F UH B OW G OW": 1})


def test_coupling_removes_a_mixture_that_was_never_said(corpus_of, variants):
    corpus = corpus_of([[("baseball", "B EY S B AO L")], [("baseball", "B EY S B OW")]] * 40)
    assert len(variants(learn_trees(corpus), "baseball")) == 4
    assert len(variants(learn_trees(corpus, coupled=True), "baseball")) == 2


def test_durations_choose_the_variant(corpus_of, variants):
    corpus = corpus_of([[("them", "EH M", 0.1)], [("them", "DH EH M", 0.4)]] * 30)
    trees = learn_trees(corpus, unit="word", features="durations", min_probability=0.1)
    for seconds, phones in (0.15, "EH M"), (0.35, "DH EH M"):
        result = Result(id="u", words=(Word("them", 1, 1 + seconds),), cost=0, outcome="final")
        assert list(variants(trees, result)) == [phones]
    with pytest.raises(InputError, match="a text has no times"):
        variants(trees, "them")


def test_predictability_chooses_the_variant(corpus_of, variants):
    lm = fstasr.train_lm(["them do"] * 5 + ["them go", "doom"], order=2, smoothing="witten-bell")
    options = {"unit": "word", "features": "predictability", "min_probability": 0.1}
    trees = learn_trees(corpus_of(THEM), lm=lm, **options)
    assert list(variants(trees, "them do", lm=lm)) == ["DH EH N D UW"]
    assert list(variants(trees, "them doom", lm=lm)) == ["DH EH M D UW M"]
    with pytest.raises(InputError, match="give a language model"):
        variants(trees, "them do")


def test_evaluation_counts_only_what_is_modelled_and_covered(corpus_of):
    trees = learn_trees(corpus_of(THEM), unit="word", min_count=60)
    held_out = corpus_of([*THEM[:2], [("them", "M")], [("them", "DH EH M"), ("do", "D UW")]])
    found = evaluate_trees(trees, held_out)
    right, wrong = 32 / 34, 2 / 34  # 30 samples, and 4 that are shared as at the root
    assert (found.tokens, found.modelled) == (7, 4 / 7)
    mean = math.log2(right * right * wrong) / 3
    assert found.unpruned == TreeScore(pytest.approx(mean), 3 / 4, -1, 3 / 4)
    assert found.unpruned.perplexity == pytest.approx((right * right * wrong) ** (-1 / 3))
    assert found.pruned == TreeScore(0, 2 / 4, -1, 3 / 4)


def test_the_efficiencies_of_the_thesis():
    assert TreeScore(-0.45, 1, -0.70, 1).efficiency == pytest.approx(0.357, abs=1e-3)
    assert TreeScore(-0.26, 1, -0.53, 1).efficiency == pytest.approx(0.51, abs=1e-2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": "letter"}, "unit is 'letter'; give phone, syllable or word"),
        ({"features": ["contxt"]}, "context"),
        ({"features": ["predictability"]}, "give a language model"),
        ({"features": ["mrate"]}, "no recording"),
        ({"unit": "word", "coupled": True}, "cannot be coupled"),
        ({"unit": "syllable", "min_count": 99}, "the commonest is said 60"),
        ({"seed": -1}, "seed is -1; give 0 or more"),
        ({"min_count": 0}, "min-count is 0"),
        ({"scale": "top"}, "give sum or max"),
        ({"min_probability": math.nan}, "from 0 to 1"),
    ],
)
def test_bad_options_are_refused(corpus_of, options, message):
    with pytest.raises(InputError, match=message):
        learn_trees(corpus_of(THEM), **options)


def test_the_command_saves_and_evaluates(corpus_of, run, write, tmp_path):
    corpus, phones = corpus_of(THEM), tmp_path / "phones.jsonl"
    lexicon = write("words.dict", "".join(f"{word} {said}\n" for word, said in LEXICON.items()))
    options = "--unit", "word", "--features", "context,words", "--lexicon", lexicon
    options += "--evaluate", phones, "-o", tmp_path / "t"
    status, out, _ = run("learn", "trees", phones, *options)
    assert (status, out) == (0, f"{evaluate_trees(fstasr.load_trees(tmp_path / 't'), corpus)}\n")
    assert "100.0% of 120 words" in out
