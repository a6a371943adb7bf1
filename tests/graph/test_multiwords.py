import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fstasr import InputError, Pronunciation, Recognizer, read_grammar
from tests import toys
from tests.graph.test_compose import SPELLING, hear
from tests.toys import UNPRUNED, toy_graph


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.sampled_from([{"compose": "ahead"}, {"extensible": True}]))
def test_a_multiword_is_one_more_way_to_say_its_words_together(seed, options):
    rng = np.random.default_rng(seed)
    lm, hmms = toys.random_lm(rng, ["x", "y"], 3), toys.random_hmms(rng, length=1)
    lexicon = {"x": "A B", "y": "C", "X_y": Pronunciation(("A", "_", "B"), 0.5)}
    lexicon |= {"y_y_x": "B _ C _ A", "x_z": "A _ A"}
    items = [("x", [("A", "B")], 0), ("y", [("C",)], 0), ("x y", [("A",), ("B",)], math.log(2))]
    items += [("y y x", [("B",), ("C",), ("A",)], 0), ("", [("SIL",)], math.log(2))]
    scores, costs = 3 * toys.random_scores(rng, 4), {}
    for sequence in (s for n in range(1, 5) for s in itertools.product(items, repeat=n)):
        if sum(len(phones) for item in sequence for phones in item[1]) > len(scores):
            continue
        text = " ".join(" ".join(item[0] for item in sequence).split())
        cost = toys.chain_cost(hmms, [phones for item in sequence for phones in item[1]], scores)
        cost += sum(item[2] for item in sequence) - math.log(10) * lm.log10_prob(text)
        costs[text] = min(cost, costs.get(text, math.inf))
    graph = toy_graph(lm, lexicon, hmms, silence_probability=0.5, noise_probability=0, **options)
    result = Recognizer(graph, **UNPRUNED).decode_scores(scores)
    assert result.cost == pytest.approx(min(costs.values()), abs=2e-3)
    assert result.cost == pytest.approx(costs[result.text], abs=2e-3)


def test_its_words_come_back_apart_unless_g_has_it_whole(write):
    lexicon = {"did": "A B", "you": "C", "did_you": "A _ B C"}
    grammar = read_grammar(write("g.gram", "#JSGF V1.0; grammar g; public <s> = did {1} you;"))
    words = hear(toy_graph(grammar, lexicon | {"you": "A"}, SPELLING), "A B C").words
    assert [(word.word, word.end) for word in words] == [("did", 0.01), ("you", 0.03)]
    whole = read_grammar(write("g.phrases", "did_you"))
    assert hear(toy_graph(whole, lexicon, SPELLING), "A B C").text == "did_you"
    with pytest.raises(InputError, match='no phone "Q", in "you"'):
        toy_graph(grammar, lexicon | {"did_you": "A _ Q"}, SPELLING)
