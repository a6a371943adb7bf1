import json
import math
import tracemalloc
from itertools import groupby, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fstasr
from fstasr.recognition.aligning.aligner import CTC_SCALE
from tests.recognition.test_ctc import SENTENCE
from tests.toys import random_scores


@pytest.fixture
def real(data):
    return data / "ctc" / "logits.npy", data / "ctc" / "vocab.json"


def sure_of(said, tokens):
    return 12 * np.eye(len(tokens))[[tokens.index(token) for token in said]]


@settings(max_examples=60)
@given(
    st.integers(0, 2**32),
    st.sampled_from(["_ a b |", "| a _ b", "a b _"]),
    st.sampled_from(["standard", "compact"]),
    st.lists(st.sampled_from(["a", "aa", "ab", "b", "bab"]), max_size=3),
)
def test_the_cost_is_that_of_the_best_of_all_alignments(seed, table, topology, words):
    tokens = table.split()
    scores, best = 3 * random_scores(np.random.default_rng(seed), 5, len(tokens)), math.inf
    for columns in product(range(len(tokens)), repeat=len(scores)):
        runs = [(tokens[k], len(list(run))) for k, run in groupby(columns) if tokens[k] != "_"]
        for repeats in product(
            *(range(1, 2 if topology == "standard" else n + 1) for _, n in runs)
        ):
            said = "".join(token * n for (token, _), n in zip(runs, repeats, strict=True))
            if said.replace("|", " ").split() == words if "|" in tokens else said == "".join(words):
                best = min(best, -float(scores[np.arange(len(scores)), columns].sum()))

    aligner = fstasr.Aligner(tokens=tokens, topology=topology, mismatch_cost=math.inf)
    if best == math.inf:
        with pytest.raises(fstasr.InputError):
            aligner.align_scores(scores, " ".join(words))
    else:
        cost = aligner.align_scores(scores, " ".join(words)).cost
        assert cost == pytest.approx(CTC_SCALE * best, abs=2e-3)


@pytest.mark.parametrize("mismatch_cost", ["20", "inf"])
def test_real_scores_align_with_the_times_of_decoding(run, real, write, mismatch_cost):
    loop = " | ".join(sorted(set(SENTENCE.split())))
    grammar = write("g.gram", f"#JSGF V1.0; grammar g; public <s> = ({loop})+;")
    common = real[0], "--tokens", real[1], "--frame-seconds", 0.04, "--format", "json"
    decoded = json.loads(run("transcribe", *common, "--grammar", grammar)[1])
    status, out, err = run("align", *common, "--text", SENTENCE, "--mismatch-cost", mismatch_cost)
    assert (status, err) == (0, "")
    assert json.loads(out)["words"] == decoded["words"]
    assert json.loads(out)["seconds"] == 14.84


def test_real_scores_show_where_the_transcript_is_wrong(real):
    aligner, scores = fstasr.Aligner(tokens=real[1]), np.load(real[0])
    right = aligner.align_scores(scores, SENTENCE).words
    wrong = SENTENCE.replace("you remember ", "").replace("no doubt", "Purple elephants! No doubt,")
    missing, added = aligner.align_scores(scores, wrong).mismatches
    assert (missing.position, missing.words) == (7, ())
    assert (missing.start, missing.end) == pytest.approx((right[7].start, right[8].end), abs=0.1)
    assert added.words == ("Purple", "elephants!")


@pytest.mark.parametrize(
    ("tokens", "lexicon", "said"),
    [
        ("_ | H I Y O U -", None, "_ H I I | _ Y O U"),
        ("_ ▁h ▁y i ou", None, "_ ▁h i i _ _ ▁y _ ou"),
        ("_ | HH AY Y UW", {"hi": "HH AY |", "you": ["Y AY", "Y UW"]}, "_ HH AY AY | _ Y _ UW"),
    ],
)
def test_letters_pieces_and_phones(tokens, lexicon, said):
    aligner = fstasr.Aligner(tokens=tokens.split(), lexicon=lexicon)
    result = aligner.align_scores(sure_of(said.split(), tokens.split()), "“Hi, - you!”")
    times = [(word.word, word.start, word.end) for word in result.words]
    assert times == [("“Hi,", 0.02, 0.08), ("you!”", 0.12, 0.18)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--text", "i have 42"], 'the tokens cannot spell "42"; write it out in words'),
        (["--text", "i", "--rules", "casual"], "rules apply to phones"),
        (["--text", "i", "--frame-seconds", "0"], "a frame lasts 0.0 s"),
        (["--text", "i", "--picture", "a.png"], "a picture needs a recording"),
        (["--text", "i", "--resume"], "are for batches"),
    ],
)
def test_bad_arguments(run, real, arguments, message):
    status, _, err = run("align", real[0], "--tokens", real[1], *arguments)
    assert (status, message in err) == (2, True)


def test_a_chapter_takes_memory_in_step_with_its_length_and_not_its_square():
    aligner, peaks = fstasr.Aligner(tokens=[*"_|abc"]), []
    for count in 1, 500, 2000:  # the first run loads the kernels
        words = np.random.default_rng(0).choice(["ab", "cab", "bac", "c"], count)
        scores = sure_of("_".join("|".join(words)), "_|abc")
        tracemalloc.start()
        assert len(aligner.align_scores(scores, " ".join(words)).words) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[0] < 6 * (peaks[1] - peaks[0])


def test_a_recording_is_refused(clip):
    with pytest.raises(fstasr.InputError, match="a CTC model reads scores"):
        fstasr.Aligner(tokens=["a", "_"]).align(clip, "a")
