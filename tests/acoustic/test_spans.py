import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fstasr.acoustic.spans import Chains
from tests.toys import PHONES, chain_cost, random_hmms, random_scores


def random_phones(rng):
    return tuple(map(str, rng.choice(PHONES[:3], rng.integers(1, 4))))


@given(st.integers(0, 2**32), st.integers(1, 3))
def test_a_fit_is_the_best_alignment(seed, length):
    rng = np.random.default_rng(seed)
    hmms, scores = random_hmms(rng, length), random_scores(rng, rng.integers(0, 12))
    chain = Chains(hmms).of(phones := random_phones(rng))
    cost, states = chain.fit(scores)
    assert cost == pytest.approx(chain_cost(hmms, [phones], scores), abs=1e-4)
    if math.isfinite(cost):
        jumps = np.diff(states, append=len(chain.columns))
        heard = scores[np.arange(len(scores)), chain.columns[states]].sum()
        assert chain.transition_costs[states, jumps].sum() - heard == pytest.approx(cost, abs=1e-4)


@given(st.integers(0, 2**32))
def test_words_in_context_add_up_to_the_whole(seed):
    rng = np.random.default_rng(seed)
    hmms, scores, a, b = random_hmms(rng), random_scores(rng, 16), *map(random_phones, [rng] * 2)
    first, second = Chains(hmms).of(a, "", b[0]), Chains(hmms).of(b, a[-1], "")
    least = min(first.fit(scores[:cut]).cost + second.fit(scores[cut:]).cost for cut in range(17))
    assert least == pytest.approx(chain_cost(hmms, [a, b], scores), abs=1e-4)


@given(st.integers(0, 2**32), *[st.sampled_from(["", *PHONES])] * 2)
def test_the_least_cost_is_that_of_the_best_rival(seed, before, after):
    rng = np.random.default_rng(seed)
    chains, scores = Chains(random_hmms(rng)), random_scores(rng, rng.integers(0, 12))
    costs = {random_phones(rng): rng.uniform(0, 3) for _ in range(rng.integers(0, 5))}
    each = [c + 0.3 * chains.of(p, before, after).fit(scores).cost for p, c in costs.items()]
    least = chains.least_cost(chains.rivals(costs), before, after, scores, 0.3)
    assert least == pytest.approx(min(each, default=math.inf))
