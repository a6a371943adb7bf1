"""Hotwords, slots and new words as users meet them."""

import json
import subprocess
import sys

import numpy as np
import pytest

import fstasr
from fstasr import BudgetError, InputError, Recognizer

TOKENS = [*"_|abcdefghijklmnopqrstuvwxyz"]
SENTENCES = ["the new yolk", "the new car", "a new york city", "call <contact> now", "the yolk"]
ROOMS = "#JSGF V1.0; grammar g; public <s> = [please] turn on the <room> {where} lights;"


def said(text, rivals=()):
    """Made-up scores of a text. Each rival is (place, token, how far it is behind)."""
    logits = 20.0 * np.eye(len(TOKENS))[[TOKENS.index(c) for c in "_".join(text.replace(" ", "|"))]]
    for place, token, behind in rivals:
        logits[2 * place, TOKENS.index(token)] = 20 - behind
    return logits


@pytest.fixture(scope="module")
def lm(tmp_path_factory):
    path = tmp_path_factory.mktemp("lm") / "text.txt"
    path.write_text("\n".join(SENTENCES))
    return fstasr.train_lm(path, order=2)


@pytest.fixture(scope="module")
def base(lm):
    return Recognizer(fstasr.compile_graph(lm=lm, tokens=TOKENS, slots=["contact"]))


def test_a_hotword_wins_a_close_call_and_leaves_the_recognizer_as_it_was(base):
    scores = said("the new yolk", [(10, "r", 1)])
    assert base.extended(hotwords=["New York"]).decode_scores(scores).text == "the new york"
    assert base.decode_scores(scores).text == "the new yolk"


def test_overlapping_phrases_both_count_and_half_a_phrase_is_refunded(base):
    biased = base.extended(hotwords=["new york", "york city"], hotword_bonus=2)
    for text, bonus in ("a new york city", 8), ("the new car", 0), ("a new york", 4):
        before, after = (each.decode_scores(said(text)) for each in (base, biased))
        assert (after.text, after.cost) == (text, pytest.approx(before.cost - bonus, abs=1e-3))


def test_the_bonus_comes_before_pruning(lm):
    graph = fstasr.compile_graph(lm=lm, tokens=TOKENS, extensible=True)
    scores, hot = said("the new yolk", [(10, "r", 3)]), {"hotwords": ["york"], "hotword_bonus": 12}
    assert Recognizer(graph, beam=5).extended(**hot).decode_scores(scores).text == "the new york"


def test_added_phrases_may_have_punctuation(base):
    scores = said("the new yolk", [(10, "r", 1)])
    assert base.extended(hotwords=["“New York!”"]).decode_scores(scores).text == "the new york"
    filled = base.extended(fill={"contact": ["Dr. Lee, Ann"]})
    assert filled.decode_scores(said("call dr lee ann now")).text == "call Dr. Lee, Ann now"
    own = base.extended(hotwords=["Car!"], new_words={"Car!": "k a r"})
    assert own.decode_scores(said("the new kar")).text == "the new Car!"


def test_a_slot_takes_what_each_request_gives_it(base):
    scores = said("call ann lee now")
    assert base.extended(fill={"contact": ["Ann Lee"]}).decode_scores(scores).text == (
        "call Ann Lee now"
    )
    assert "Ann" not in base.extended(fill={"<contact>": ["Bo"]}).decode_scores(scores).text


@pytest.mark.parametrize("nbest", [None, 2])
def test_a_word_that_the_language_model_lacks_can_be_spelled(lm, nbest):
    graph = fstasr.compile_graph(lm=lm, tokens=TOKENS, extensible=True)
    recognizer, scores = Recognizer(graph, nbest=nbest), said("the zoo car")
    assert "zoo" not in recognizer.decode_scores(scores).text
    result = recognizer.extended(spelling_cost=1).decode_scores(scores)
    assert [(w.word, w.start, w.end) for w in result.words][1] == ("zoo", 0.16, 0.26)
    assert result.text == "the zoo car"


@pytest.mark.parametrize("nbest", [None, 2])
@pytest.mark.parametrize(
    ("case", "text", "heard"),
    [
        (str.upper, "the car", "the zoo car"),
        (str.lower, "THE CAR", "THE ZOO CAR"),
        (str.upper, "The car", "The ZOO car"),
    ],
)
def test_a_spelled_word_has_the_case_of_the_language_model(case, text, heard, nbest):
    lm = fstasr.train_lm([text], order=1, smoothing="witten-bell")
    graph = fstasr.compile_graph(lm=lm, tokens=list(map(case, TOKENS)), extensible=True)
    recognizer = Recognizer(graph, nbest=nbest).extended(spelling_cost=1)
    assert recognizer.decode_scores(said("the zoo car")).text == heard


def test_spelling_with_word_pieces_starts_each_word_at_a_marked_piece(write):
    tokens = ["<blk>", "<unk>", "▁the", "▁z", "oo", "▁c", "ar"]
    lm = fstasr.train_lm(write("t.txt", "the car\n"), order=1)
    recognizer = Recognizer(fstasr.compile_graph(lm=lm, tokens=tokens, extensible=True))
    logits = 20 * np.eye(len(tokens))[[2, 3, 4, 0, 3, 6, 5, 6]]
    assert recognizer.extended(spelling_cost=1).decode_scores(logits).text == "the zoo zar car"


def test_a_stream_hears_added_words(base):
    stream = base.extended(hotwords=["zoo"]).stream(endpoints=None)
    results = [r for chunk in np.array_split(said("the zoo"), 4) for r in stream.feed_scores(chunk)]
    assert [result.text for result in (*results, *stream.finish())] == ["the zoo"]


def test_transcribe_fills_a_slot_and_gives_its_tags(run, write, clip):
    rooms = write("my rooms.txt", "# rooms\r\nliving room\r\n\r\nKitchen\t2\r\n".encode("utf-16"))
    arguments = "--grammar", write("g.gram", ROOMS), "--fill", f"room={rooms}", "--format", "json"
    status, out, _ = run("transcribe", clip, *arguments)
    words = json.loads(out)["words"]
    assert (status, words[4]["word"], words[4]["tags"]) == (0, "Kitchen", ["where"])


def test_a_saved_graph_is_filled_without_pynini_and_warns_when_it_is_not(run, write, clip):
    graph = write("g.graph", "")
    sources = "--grammar", write("g.gram", ROOMS), "--lexicon", write("a.dict", LEXICON)
    assert run("compile", *sources, "--slot", "room", "-o", graph)[0] == 0
    assert "the slot <room> is empty" in run("decode", graph, clip)[2]
    arguments = ["decode", graph, clip, "--fill", "room=" + str(write("r.txt", "lights\nkitchin"))]
    arguments += ["--new-words", write("new.dict", "kitchin K IH1 CH AH0 N")]
    code = (
        "import sys; from fstasr.cli.main import main; main(); assert 'pynini' not in sys.modules"
    )
    out = subprocess.check_output([sys.executable, "-c", code, *arguments], text=True)
    assert out == "lights please turn on the kitchin lights\n"


@pytest.mark.parametrize(
    "text",
    [
        "#JSGF V1.0; grammar g; public <s> = call <who>; <who> = nobody;",
        "#ABNF 1.0;\nlanguage en; root $s; public $s = call $who;",
        '<grammar xmlns="http://www.w3.org/2001/06/grammar" version="1.0" xml:lang="en" root="s">'
        '<rule id="s">call <ruleref uri="#who"/></rule></grammar>',
        "call <who>",
    ],
)
def test_every_grammar_format_has_slots(write, text):
    graph = fstasr.compile_graph(grammar=write("g.txt", text), tokens=TOKENS, slots=["who"])
    filled = Recognizer(graph).extended(fill={"who": ["bo"]})
    assert filled.decode_scores(said("call bo")).text == "call bo"


def test_rules_with_marks_apply_to_a_word_of_the_lexicon_as_if_it_were_compiled_in(write, clip):
    sources = {"lexicon": write("a.dict", LEXICON), "rules": write("a.rules", STRESSED)}
    whole = fstasr.compile_graph(grammar=write("w.gram", f"{ROOMS} <room> = kitchen;"), **sources)
    part = fstasr.compile_graph(grammar=write("p.gram", ROOMS), slots=["room"], **sources)
    expected = Recognizer(whole).decode(clip)
    assert [phone.phone for phone in expected.words[4].phones] == ["K", "IH", "CH", "IH", "N"]
    assert Recognizer(part).extended(fill={"room": ["kitchen"]}).decode(clip).words == (
        expected.words
    )


LEXICON = "please P L IY1 Z\nturn T ER1 N\non AA1 N\nthe DH AH0\nlights L AY1 T S\n"
LEXICON += "kitchen K IH1 CH AH0 N"
STRESSED = "phones arpabet\nraise: AH0 -> IH0 / . CH _ N"


def test_every_word_without_phones_is_named_with_its_line(run, write, clip):
    rooms = write("rooms.txt", "hall\nkitchn\nthe qqqzzz\n")
    grammar = write("g.gram", ROOMS)
    status, _, errors = run("transcribe", clip, "--grammar", grammar, "--fill", f"room={rooms}")
    assert status == 2
    assert (
        f'{rooms}:2: "kitchn" is not in the lexicon; give its phones with --new-words, '
        "or give --guess-missing, or did" in errors
    )
    assert f'{rooms}:3: "qqqzzz" is not in the lexicon; give its phones with --new-words' in errors


@pytest.mark.parametrize(
    ("additions", "message"),
    [
        ({"fill": {"contacts": []}}, 'no slot "<contacts>"; did you mean "<contact>"'),
        ({"hotwords": "new york"}, r'in Python a list: \["new york"\]'),
        ({"hotwords": ["c.*"]}, r'cannot spell "c\.\*"'),
        ({"hotwords": {"car": -1}}, 'the weight of "car" is -1'),
        ({"hotwords": {"car": 1000}}, "multiplies the hotword bonus"),
        ({"hotwords": ["car"], "hotword_bonus": float("nan")}, "the hotword bonus is nan"),
        ({"new_words": {"zoo": "z oo"}}, 'no phone "oo", in "zoo"'),
        ({"new_word_probability": 0}, "the probability of a new word is 0"),
        ({"hotwords": ["car", 101]}, "the phrase 101 is not a text"),
        ({"fill": {"contact": {"bo": "2"}}}, "the weight of \"bo\" is '2'"),
        ({"fill": {"contact": {"bo": 1e300}}}, "the weight of"),
        ({"fill": ["bo"]}, "not given by name"),
        ({"new_words": ["bo"]}, "need their phones"),
        ({"spelling_cost": -1}, "the spelling cost is -1"),
    ],
)
def test_bad_additions_are_refused(base, additions, message):
    with pytest.raises(InputError, match=message):
        base.extended(**additions)


@pytest.mark.parametrize("phrase", ["a " * 101, "a" * 101])
def test_a_phrase_or_word_of_absurd_length_is_refused(base, phrase):
    with pytest.raises(BudgetError, match="more than 100"):
        base.extended(hotwords=[phrase])


def test_what_a_graph_cannot_take_is_refused_with_the_remedy(lm, lights):
    with pytest.raises(InputError, match="compile it with --extensible"):
        Recognizer(fstasr.load_graph(lights)).extended(hotwords=["hall"])
    with pytest.raises(InputError, match="does not use the slot <who>"):
        fstasr.compile_graph(lm=lm, tokens=TOKENS, slots=["who"])
    with pytest.raises(InputError, match="leave out --compose"):
        fstasr.compile_graph(lm=lm, tokens=TOKENS, extensible=True, compose="ahead")
    digits = Recognizer(fstasr.compile_graph(grammar="digits", tokens=TOKENS, extensible=True))
    with pytest.raises(InputError, match='the hotword "ten" is not in the grammar'):
        digits.extended(hotwords=["two", "ten"])
    with pytest.raises(InputError, match="--tokens and --lm"):
        digits.extended(spelling_cost=1)
