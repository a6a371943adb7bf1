"""The worked examples are from Fosler-Lussier (1999), chapter 5."""

import json
import math
from collections import Counter

import numpy as np
import pytest

import fstasr
from fstasr.acoustic.spans import Chains
from fstasr.pronunciation import variants as v
from fstasr.pronunciation.confidence import word_confidence
from tests import toys

LEXICON = {"the": ["DH AH0", "DH IY0"], "thin": "TH IH1 N", "thick": "TH IH1 K", "zoo": "Z UW1"}
LEXICON |= {"did": "D IH1 D", "you": "Y UW1"}
PLAIN = {"predicted_share": 0, "min_ratio": 0, "scale": "sum", "heard_share": 0.5, "min_count": 2}


def table(text):
    rows = (line.split() for line in text.split(","))
    return {tuple(phones): float(share) for share, *phones in rows}


def shown(lexicon, word):
    return {" ".join(each.phones): each.probability for each in lexicon[word]}


@pytest.fixture
def corpus_of(write):
    """From utterances such as "the=D AH,thin=S IH N"."""

    def corpus_of(utterances):
        lines = []
        for number, text in enumerate(utterances):
            pairs = enumerate(each.split("=") for each in text.split(","))
            words = [{"word": w, "start": n, "end": n + 1, "phones": p} for n, (w, p) in pairs]
            lines.append(json.dumps({"id": number, "words": words}))
        return fstasr.phone_corpus(write("c.jsonl", "\n".join(lines)), lexicon=LEXICON)

    return corpus_of


def test_merging_figure_5_3():
    heard = table(
        ".24 dh ax n s eh l z, .16 dh ax n s ow z, .12 tcl t ax n s eh l dcl d z,"
        ".12 dh ax n s eh l, .12 dh ax m s ow z, .08 tcl dh ax m s eh l z, .08 dh ax n s eh l s,"
        ".08 dh ax m s eh l z"
    )
    base = table(".96 dh ax m s eh l v z, .04 dh eh m s eh l v z")
    merged = {" ".join(p): share for p, share in v.merged(heard, base, 0.5).items()}
    assert len(merged) == 10
    assert (merged["dh ax m s eh l v z"], merged["dh ax n s eh l z"]) == pytest.approx((0.48, 0.12))
    assert v.merged(heard, base, 1) == pytest.approx(heard)
    assert v.merged({}, base, 1) == base


def test_pruning_by_count_and_by_ratio():
    assert [v.allowance(count, 1.2) for count in (0, 6, 7, 46, 47, 317)] == [1, 1, 2, 2, 3, 4]
    smoothed = table(".55 a, .33 b, .04 c, .02 d, .02 e, .02 f, .02 g, .02 h")
    assert list(v.above_ratio(smoothed, 0.1).values()) == pytest.approx([0.625, 0.375])
    assert v.best(smoothed, 2, lambda phones: ord(phones[0])) == table(".5 g, .5 h")


@pytest.mark.parametrize(
    ("how", "expected"),
    [("ones", [1, 1]), ("uniform", [0.5, 0.5]), ("quantised", [1, 0.01]), ("common", [1])],
)
def test_flattening(how, expected):
    assert list(v.flattened(table(".96 a, .04 b"), how).values()) == expected


def test_rare_and_empty_variants_are_not_counted():
    assert v.frequencies(Counter({("a",): 6, ("b",): 2, ("c",): 1, (): 5}), 2) == table(
        ".75 a, .25 b"
    )


@pytest.mark.parametrize("frames", [6, 30])
def test_a_constant_posterior_is_the_confidence_at_any_length(frames):
    rng = np.random.default_rng(0)
    chain, scores = Chains(toys.random_hmms(rng)).of(("A", "B")), toys.random_scores(rng, frames)
    posteriors = np.full(scores.shape, math.log(0.3))
    assert word_confidence(chain, scores, posteriors) == pytest.approx(math.log(0.3))
    assert word_confidence(chain, scores[:1], posteriors[:1]) == -math.inf


def test_the_whole_lexicon_comes_back_with_what_was_heard_merged_in(corpus_of):
    corpus = corpus_of(["the=D AH"] * 3 + ["the=DH AH", "the=DH AH", "the=Z AH", "the="])
    lexicon = fstasr.learn_lexicon(corpus, **PLAIN)
    assert shown(lexicon, "the") == {"DH AH": 0.45, "D AH": 0.3, "DH IY": 0.25}
    assert (list(lexicon), shown(lexicon, "zoo")) == (list(LEXICON), {"Z UW": 1})
    lexicon = fstasr.learn_lexicon(corpus, **PLAIN | {"scale": "max", "per_decade": 1.2})
    assert shown(lexicon, "the") == {"DH AH": 1, "D AH": pytest.approx(2 / 3, abs=1e-4)}


def test_trees_carry_a_habit_over_to_words_that_were_never_heard(corpus_of):
    corpus = corpus_of(["thin=S IH N"] * 30 + ["thin=TH IH N"] * 10)
    lexicon = fstasr.learn_lexicon(corpus, **PLAIN | {"predicted_share": 1})
    assert shown(lexicon, "thick") == {"S IH K": 0.75, "TH IH K": 0.25}


def test_deleted_interpolation_trusts_what_was_heard_as_far_as_it_predicts(corpus_of):
    corpus = corpus_of(["thin=S IH N"] * 100 + [f"zoo=Z UW{' S' * (n < 2)}" for n in range(12)])
    lexicon = fstasr.learn_lexicon(corpus, **PLAIN | {"fit_heard_share": True})
    assert shown(lexicon, "thin") == {"S IH N": 1}
    assert shown(lexicon, "zoo").get("Z UW S", 0) < 0.17


def test_did_you_becomes_a_multiword_that_decodes_as_two_words(corpus_of, write, tmp_path):
    corpus = corpus_of(["did=D IH,you=JH UW"] * 5 + ["did=D IH D,the=DH AH,zoo=Z UW"])
    lexicon = fstasr.learn_lexicon(corpus, **PLAIN | {"multiwords": 1, "heard_share": 0})
    assert shown(lexicon, "did_you") == {"D IH _ JH UW": 1}
    fstasr.write_lexicon(lexicon, tmp_path / "a.dict")
    grammar = write("g.phrases", "did you\nthe you")
    graph = fstasr.compile_graph(grammar=grammar, lexicon=tmp_path / "a.dict")
    assert fstasr.explain(graph, "did you", spoken="D IH JH UW")
    assert not fstasr.explain(graph, "the you", spoken="DH AH JH UW")


@pytest.mark.parametrize(
    "options",
    [{"heard_share": 2}, {"min_count": 0}, {"per_decade": math.nan}, {"flatten": "flat"}],
)
def test_bad_options_are_refused(corpus_of, options):
    with pytest.raises(fstasr.InputError, match=next(iter(options)).replace("_", "-")):
        fstasr.learn_lexicon(corpus_of(["zoo=Z UW"]), **options)
