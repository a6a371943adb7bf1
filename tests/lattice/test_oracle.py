import pytest
from hypothesis import given
from hypothesis import strategies as st

from fstasr.errors import InputError
from fstasr.evaluation.edit_distance import EditCosts, align
from fstasr.evaluation.word_errors import score
from fstasr.lattice.quality import score_lattices
from tests.lattice.toys import FILLER, lattice_of, random_lattice, string_costs

lattices = st.integers(0, 10**6).map(random_lattice)
references = st.lists(st.sampled_from("abcd"), max_size=6)


@given(lattices, references)
def test_the_oracle_has_fewest_errors_then_fewest_substitutions_then_least_cost(lattice, said):
    def distance(words):
        costs = EditCosts(substitution=101, insertion=100, deletion=100)
        return align(list(map(ord, said)), list(map(ord, words)), costs=costs).cost

    costs = string_costs(lattice)
    nearest, result = min(costs, key=distance), lattice.oracle(" ".join(said))
    assert (result.text, result.cost) == (" ".join(nearest), pytest.approx(costs[nearest]))


@given(lattices, references, st.integers(1, 8))
def test_the_nbest_oracle(lattice, said, n):
    texts = [" ".join(words) for words in string_costs(lattice)][:n]
    nearest = min(texts, key=lambda text: score({"u": " ".join(said)}, {"u": text}).errors)
    assert lattice.oracle(" ".join(said), nbest=n).text == nearest


def test_case_counts_as_in_scoring():
    lattice = lattice_of([(0, 1, "no", 0), (0, 1, "Yes", 1)])
    assert lattice.oracle("YES").text == "Yes"
    assert lattice.oracle("YES", case_sensitive=True).text == "no"


def test_the_report(caplog):
    arcs = [(0, 1, "a", 0), (0, 1, "b", 1), (1, 2, FILLER, 0), (2, 3, "c", 0)]
    toys = [lattice_of(arcs, id=id_) for id_ in ("u", "v", "stray")]
    report = score_lattices(toys, {"u": "b c", "v": "a d", "lost": "a"})
    assert (report.best.wer, report.oracle.wer) == (50, 25)
    assert (report.inclusion, report.density) == (50, 1.5)
    assert "stray" in caplog.text
    assert "lost" in caplog.text
    with pytest.raises(InputError, match="no id is in both"):
        score_lattices(toys, {"other": "a"})
    with pytest.raises(InputError, match="two lattices"):
        score_lattices(toys * 2, {"u": "a"})
