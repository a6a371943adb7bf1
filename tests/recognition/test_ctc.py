import itertools
import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fstasr
from fstasr.acoustic.ctc import spelled
from fstasr.acoustic.tokens import read_tokens
from tests.toys import UNPRUNED, random_lm, random_scores

SENTENCE = (
    "i have a good deal of will you remember and what i have set my mind upon no doubt i shall "
    "some day achieve"
)
WORDS = ["a", "aa", "ab", "b", "bab"]


def sentences_spelling(tokens, separator):
    """Every sequence of WORDS that some tokens, with blanks and repeats gone, stand for."""
    text = "".join(tokens)
    if separator:
        words = [word for word in text.split(separator) if word]
        return [words] if set(words) <= set(WORDS) else []
    if not text:
        return [[]]
    starts = (word for word in WORDS if text.startswith(word))
    return [[w, *rest] for w in starts for rest in sentences_spelling(text[len(w) :], None)]


@settings(max_examples=40)
@given(
    st.integers(0, 2**32),
    st.sampled_from(["_ a b |", "| a _ b", "a b _"]),
    st.sampled_from(["standard", "compact"]),
    st.sampled_from(["ahead", "search"]),
)
def test_unpruned_search_is_the_best_of_all_alignments(seed, table, topology, when):
    rng, tokens = np.random.default_rng(seed), table.split()
    lm, scores = random_lm(rng, WORDS, 2), 3 * random_scores(rng, 5, len(tokens))
    best_of, separator = {}, "|" if "|" in tokens else None
    for columns in itertools.product(range(len(tokens)), repeat=len(scores)):
        runs = [(tokens[k], len(list(run))) for k, run in itertools.groupby(columns)]
        cost = -float(scores[np.arange(len(scores)), columns].sum())
        # In the compact topology, a run of n frames may be up to n tokens.
        counts = [range(1, 2 if topology == "standard" else n + 1) for _, n in runs]
        for repeats in itertools.product(*counts):
            said = "".join(t * n for (t, _), n in zip(runs, repeats, strict=True) if t != "_")
            best_of[said] = min(cost, best_of.get(said, math.inf))
    costs = {}
    for said, cost in best_of.items():
        for words in sentences_spelling(said, separator):
            total = cost - math.log(10) * lm.log10_prob(words)
            costs[" ".join(words)] = min(total, costs.get(" ".join(words), math.inf))

    graph = fstasr.compile_graph(lm=lm, tokens=tokens, topology=topology, compose=when)
    result = fstasr.Recognizer(graph, **UNPRUNED).decode_scores(scores)
    assert result.cost == pytest.approx(min(costs.values()), abs=2e-3)
    assert result.cost == pytest.approx(costs[result.text], abs=2e-3)


@pytest.mark.parametrize("language", ["grammar", "lm"])
def test_real_scores_decode_to_their_sentence_with_times(run, data, write, language):
    scores, table = data / "ctc" / "logits.npy", data / "ctc" / "vocab.json"
    loop = " | ".join(sorted({*SENTENCE.split(), "well", "sum", "know", "mine"}))
    grammar = write("g.gram", f"#JSGF V1.0; grammar g; public <s> = ({loop})+;")
    source = grammar if language == "grammar" else "en-us"
    status, out, _ = run(
        "transcribe", scores, "--tokens", table, f"--{language}", source, "--format", "json"
    )
    record = json.loads(out)
    assert (status, record["text"]) == (0, SENTENCE)
    tokens = np.array([*json.loads(table.read_text())])[np.load(scores).argmax(axis=1)]
    for word in record["words"]:
        first, last = round(word["start"] / 0.02), round(word["end"] / 0.02) - 1
        assert (tokens[first], tokens[last]) == (word["word"][0], word["word"][-1])


def test_a_ctc_graph_has_lattices_and_refuses_audio(clip, tmp_path):
    graph = fstasr.compile_graph(lm=random_lm(np.random.default_rng(0), WORDS, 1), tokens=[*"_ab|"])
    graph.save(tmp_path / "g.graph")
    recognizer = fstasr.Recognizer(
        fstasr.load_graph(tmp_path / "g.graph"), nbest=2, lattice_beam=15
    )
    logits = (4 * np.eye(4)[[0, 1, 2, 0, 0, 3, 2, 0]]).astype(np.float16)[None]
    first, second = recognizer.decode_scores(logits).nbest
    assert [(w.word, w.start, w.end) for w in first.words] == [
        ("ab", 0.02, 0.06),
        ("b", 0.12, 0.14),
    ]
    assert second.cost > first.cost
    with pytest.raises(fstasr.InputError, match="reads scores"):
        recognizer.decode(clip)


@pytest.mark.parametrize(
    ("name", "content", "symbols", "blank", "separator"),
    [
        ("vocab.json", '{"|": 2, "<pad>": 0, "<s>": 1, "E": 3}', "<pad>,<s>,|,E", 0, 2),
        ("labels.json", '[" ", "a"]', " ,a,<the blank>", 2, 0),
        ("tokens.txt", "<blk> 0\r\n▁the 1\r\n▁ 2\r\n#0 3\r\n", "<blk>,▁the,▁", 0, None),
        ("tokens.txt", "\ufeffa\n \n1\n<BLANK>\n", "a, ,1,<BLANK>", 3, 1),
        ("tokens.txt", "  0\n1 1\n_ 2\n", " ,1,_", 2, 0),
    ],
)
def test_token_tables(write, name, content, symbols, blank, separator):
    tokens = read_tokens(write(name, content))
    assert (",".join(tokens.symbols), tokens.blank, tokens.separator) == (symbols, blank, separator)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.txt", "a 0\nb 2\n", 't.txt:2: "b" has column 2, where 1 is due'),
        ("t.txt", "a\na\n", "listed twice"),
        ("t.txt", "", "no tokens"),
        ("t.txt", "".join(f"w{n} {n}\n" for n in range(3000)), "not of words"),
        ("t.json", '{"a": 0,\nb}', "t.json:2: this is not JSON"),
        ("t.json", '{"en": {"a": 0}}', "not a table of tokens"),
    ],
    ids=range(6),
)
def test_bad_token_tables(write, name, content, message):
    with pytest.raises(fstasr.InputError, match=message):
        read_tokens(write(name, content))


def test_the_blank_can_be_named_or_numbered():
    assert [read_tokens(["a", "@", "_"], blank=blank).blank for blank in ("@", 0, "3")] == [1, 0, 3]
    with pytest.raises(fstasr.InputError, match="not among the tokens"):
        read_tokens(["a"], blank="b")


def test_words_are_spelled_in_the_tokens_case_and_in_few_pieces():
    letters = spelled(["ab", "ax", "a|b"], read_tokens(["_", "|", "A", "B"]))
    assert letters == fstasr.Lexicon({"ab": "A B"})
    pieces = spelled(["abb"], read_tokens(["<blk>", "▁", "▁ab", "a", "b", "bb"]))
    assert [" ".join(p.phones) for p in pieces["abb"]] == ["▁ab b", "▁ a bb", "▁ a b b"]


def test_a_sentencepiece_model_spells_words_its_own_way(tmp_path, write):
    sentencepiece = pytest.importorskip("sentencepiece")
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter([SENTENCE] * 5),
        model_prefix=str(tmp_path / "bpe"),
        model_type="bpe",
        vocab_size=60,
        minloglevel=2,
    )
    columns = sentencepiece.SentencePieceProcessor(str(tmp_path / "bpe.model")).encode(SENTENCE)
    scores = 10 * np.eye(61)[[column for piece in columns for column in (piece, 60)]]
    lm = fstasr.train_lm([SENTENCE], order=1)
    graph = fstasr.compile_graph(lm=lm, tokens=tmp_path / "bpe.model")
    assert fstasr.Recognizer(graph).decode_scores(scores).text == SENTENCE
    with pytest.raises(fstasr.InputError, match="not a SentencePiece model"):
        read_tokens(write("other.model", b"\xff" * 40))


def test_a_lexicon_of_phones_may_end_its_entries_with_the_separator(write):
    graph = fstasr.compile_graph(
        grammar=write("g.txt", "hi hi\n"), lexicon={"hi": "HH AY1 |"}, tokens=["-", "HH", "AY", "|"]
    )
    assert fstasr.Recognizer(graph).decode_scores(9 * np.eye(4)[[1, 2, 3, 1, 2]]).reached_final
