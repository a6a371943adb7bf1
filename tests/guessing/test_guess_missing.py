import json
import pickle
from pathlib import Path

import pytest

import fstasr
from fstasr.recognition.missing import FIRST_FEW, MAX_LISTED
from tests.conftest import ROOT

CLIP = ROOT / "examples" / "lights.flac"
TEXT = "please turn on the kitchin lights"
RULES = """phones arpabet
drop (0.4, only "the"): DH -> 0 / # _
glottal (0.1): T -> 0 / _ .
"""
"""These put marks for a word list and for syllables among the phones."""
KITCHIN = "K IH CH IH N"


@pytest.fixture(scope="module")
def lexicon(tmp_path_factory):
    """A fortieth of en-us, and all the clip's words but one."""
    whole, path = fstasr.read_lexicon("en-us"), tmp_path_factory.mktemp("lexicon") / "some.dict"
    words = {*list(whole)[::40], *TEXT.split()} - {"kitchin", "kitchen"}
    fstasr.write_lexicon(fstasr.Lexicon({word: whole[word] for word in sorted(words)}), path)
    return path


@pytest.fixture(scope="module")
def trees(lexicon):
    fstasr.learn_letter_trees(lexicon).save(path := lexicon.with_suffix(".trees"))
    return path


def test_learning_reports_errors_and_its_trees_are_the_default_ones(run, lexicon, tmp_path):
    status, out, _ = run("learn", "g2p", lexicon, "-o", tmp_path / "t")
    assert status == 0
    assert f"{fstasr.evaluate_letter_trees(lexicon).word_error:.1f}% word error" in out
    named = run("guess", "kitchin", "-n", 3, "blorp", "--letter-trees", tmp_path / "t")
    assert named[1] == run("guess", "kitchin", "blorp", "-n", 3, "--lexicon", lexicon)[1] != ""


@pytest.mark.parametrize("options", [(), ("-n", 4)])
def test_guesses_are_a_lexicon_with_the_least_sure_first(run, write, lexicon, trees, options):
    words = write("words.txt", "\ufeffbat\r\nThe  Eaucheaux\r\n")
    arguments = (
        "guess",
        "--text-file",
        words,
        "--lexicon",
        lexicon,
        "--letter-trees",
        trees,
        "--only-missing",
    )
    printed = fstasr.read_lexicon(write("printed", run(*arguments, *options)[1]))
    run(*arguments, *options, "-o", saved := words.with_name("saved"))
    assert fstasr.read_lexicon(saved) == printed
    assert list(printed) == ["Eaucheaux", "bat"]
    assert len(printed["bat"]) == (4 if options else 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("guess", "nothing to guess"),
        ("guess a -n 0", "nbest is 0"),
        ("guess 4x мир --letter-trees {trees}", 'for "4"; write it out'),
        ("guess a --letter-trees {lexicon}", "not an fstasr trees"),
        (
            "guess a --letter-trees {trees} --lexicon {lexicon} --recordings none.wav",
            "none.wav: no such",
        ),
        ("learn g2p {lexicon} --held-out-share 1", "held-out-share is 1"),
        ("learn g2p {lexicon} --seed -1", "seed is -1"),
        ("learn g2p {lexicon} --held-out-share 0.00001", "too few words"),
        ("learn g2p --held-out-share 0", "nothing to do"),
        ("check --tokens t.txt --guess-missing", "need no guessing"),
    ],
)
def test_bad_arguments(run, lexicon, trees, arguments, message):
    status, out, err = run(*arguments.format(lexicon=lexicon, trees=trees).split())
    assert (status, out) == (2, "")
    assert message in err


def test_trees_are_learned_on_first_need_and_kept_by_content(
    run, write, lexicon, tmp_path, monkeypatch
):
    monkeypatch.setenv("FSTASR_CACHE", str(tmp_path / "cache"))
    lines = lexicon.read_text().splitlines(keepends=True)[::5]

    def learns(lines, word):
        sources = "--grammar", write("g.txt", word), "--lexicon", write("l.dict", "".join(lines))
        status, _, err = run("check", *sources, "--guess-missing")
        assert status == 0
        return "learning letter trees" in err

    assert not learns(lines, lines[9].split()[0].upper())
    assert learns(lines, "blorp")
    assert not learns(lines[::-1], "blorp")
    assert learns(lines[1:], "blorp")


def test_adapting(run, write, lexicon, trees, tmp_path):
    manifest = write("one.tsv", f"id\tpath\ttext\na\t{CLIP}\t{TEXT}\n")
    command = "adapt", manifest, "--lexicon", lexicon, "-o", tmp_path / "me.model"
    assert "--guess-missing" in run(*command)[2]
    status, _, err = run(*command, "--letter-trees", trees)
    assert (status, f"guessed kitchin: {KITCHIN}" in err) == (0, True)


def test_a_grammar(run, write, lexicon):
    sources = (
        "--grammar",
        write("g.txt", f"{TEXT}\nplease turn on the lights"),
        "--lexicon",
        lexicon,
    )
    status, out, err = run("transcribe", CLIP, *sources, "--guess-missing")
    assert (status, out) == (0, f"lights {TEXT}\n")
    assert "guessed kitchin: K IH CH" in err
    status, _, err = run("transcribe", CLIP, *sources)  # that graph must not come from the cache
    assert status == 2
    assert "--guess-missing" in err


def test_a_word_that_cannot_be_guessed_is_one_error_with_its_line(write, lexicon, trees):
    sources = {"grammar": write("g.txt", "kitchin\nr2d2"), "lexicon": lexicon}
    (error,) = fstasr.check(**sources, letter_trees=trees)
    assert (error.line, error.cause.split(",")[0]) == (2, '"r2d2" cannot be guessed')
    with pytest.raises(fstasr.InputError, match=r'g\.txt:2: "r2d2" cannot be guessed'):
        fstasr.compile_graph(**sources, letter_trees=trees)


def test_a_language_model_with_many_missing_words(run, write, lexicon, trees):
    words = [f"zo{a}{b}ix" for a in "bcdfgklmnpr" for b in "abeiklorsu"]
    assert len(words) > MAX_LISTED
    unigrams = "".join(f"-2 {word}\n" for word in ["<s>", "</s>", "<unk>", "42", "the", *words])
    lm = write("a.arpa", f"\\data\\\nngram 1={len(words) + 5}\n\\1-grams:\n{unigrams}\\end\\\n")
    status, _, err = run("check", "--lm", lm, "--lexicon", lexicon, "--letter-trees", trees)
    assert status == 0
    assert err.count("guessed zo") == FIRST_FEW
    assert 'cannot be recognised: "42";' in err
    listed = Path(err.split("listed in ")[1].splitlines()[0])
    assert sorted(fstasr.read_lexicon(listed)) == sorted(words)


@pytest.mark.parametrize("rules", [False, True])
def test_aligning_with_a_tiny_lexicon_and_named_trees(run, write, trees, rules):
    rules = ("--rules", write("r.rules", RULES)) if rules else ()
    rows = [f"{id}\t{CLIP}\tPlease turn-on the “Kitchin” {id}." for id in ("lights", "lites", "42")]
    manifest = write("m.tsv", "\n".join(["id\tpath\ttext", *rows]))
    sources = (
        "--lexicon",
        write("l.dict", "the DH AH\nturn T ER N"),
        "--letter-trees",
        trees,
        *rules,
    )
    status, out, err = run("align", manifest, *sources, "--format", "json", "-j", 2)
    assert status == 1
    assert [json.loads(line)["text"] for line in out.splitlines()] == [
        row.split("\t")[2] for row in rows[:2]
    ]
    assert err.count("guessed Kitchin:") == err.count("guessed on:") == 1
    assert 'm.tsv:4: "42" is not in the lexicon; write it out' in err


def test_an_aligner_that_guesses_can_be_sent_to_a_worker(lexicon):
    aligner = fstasr.Aligner(lexicon=lexicon, guess_missing=True)
    alignment = aligner.align(CLIP, TEXT)
    assert alignment.text == TEXT
    assert pickle.loads(pickle.dumps(aligner)).align(CLIP, TEXT) == alignment


@pytest.mark.parametrize("rules", [False, True])
def test_slots_are_guessed_from_the_lexicon_in_the_graph(write, lexicon, rules):
    rules = write("r.rules", RULES) if rules else None
    grammar = write(
        "g.gram", "#JSGF V1.0;\ngrammar g;\npublic <a> = please turn on the <b> lights;"
    )
    graph = fstasr.compile_graph(grammar=grammar, lexicon=lexicon, rules=rules, slots=["b"])
    base, slots = fstasr.Recognizer(graph), {"b": ["kitchin", "garaje"]}
    assert base.extended(fill=slots, guess_missing=True).decode(CLIP).text == TEXT
    with pytest.raises(fstasr.InputError, match="--guess-missing"):
        base.extended(fill=slots)
    with pytest.raises(fstasr.InputError, match='"r2d2" cannot be guessed'):
        base.extended(fill={"b": ["r2d2"]}, guess_missing=True)


def test_a_hotword_is_guessed(write, lexicon, trees):
    lm = fstasr.train_lm([write("t.txt", TEXT.replace("kitchin ", ""))], order=1)
    base = fstasr.Recognizer(fstasr.compile_graph(lm=lm, lexicon=lexicon, extensible=True))
    assert "kitchin" in base.extended(hotwords=["kitchin"], letter_trees=trees).decode(CLIP).text


def test_recordings_overrule_the_trees(write, lexicon, caplog):
    """By these trees ch is mostly SH, and the speaker says CH."""
    spoken = {"k": "K", "i": "IH", "t": "T", "n": "N", "kitin": "K IH T IH N"}
    spoken |= {"c": ["SH", "CH"], "C": "SH", "cc": "SH SH", "q": ["CH", "SH", "M"]}
    options = {"letter_trees": fstasr.learn_letter_trees(spoken), "lexicon": lexicon, "nbest": 2}
    before = fstasr.guess_pronunciations("kicin", **options)["kicin"]
    assert [" ".join(each.phones) for each in before] == ["K IH SH IH N", KITCHIN]

    text = TEXT.replace("kitchin", "Kicin,")
    manifest = write(
        "m.tsv", f"id\tpath\ttext\na\t{CLIP}\t{text}\nb\t{CLIP}\t{text}\nc\tno.wav\ton"
    )
    after = fstasr.guess_pronunciations("kicin cic", recordings=manifest, **options)
    assert list(after) == ["cic", "kicin"]
    assert [each.phones for each in after["kicin"]] == [each.phones for each in before[::-1]]
    assert after["kicin"][0].probability == pytest.approx((2 + before[1].probability / 2) / 2.5)
    assert 'letters alone: "cic"' in caplog.text
    assert "c is left out" in caplog.text

    assert list(fstasr.guess_pronunciations(recordings=manifest, **options)) == ["Kicin"]
    text = TEXT.replace("kitchin", "kicin")
    alone = fstasr.guess_pronunciations(text, only_missing=True, recordings=CLIP, **options)
    assert {word: " ".join(each[0].phones) for word, each in alone.items()} == {"kicin": KITCHIN}


def test_commands_guess_the_phrases_of_a_slot(run, write, lexicon, trees, tmp_path):
    grammar = write("g.gram", "#JSGF V1.0;\ngrammar g;\npublic <a> = please turn on <b> lights;")
    sources, graph = ("--grammar", grammar, "--lexicon", lexicon), tmp_path / "g.graph"
    fill = "--fill", f"b={write('b.txt', 'the kitchin')}", "--letter-trees", trees
    run("compile", *sources, "--slot", "b", "-o", graph)
    assert run("decode", graph, CLIP, *fill)[:2] == (0, f"lights {TEXT}\n")
    assert run("transcribe", CLIP, *sources, *fill)[:2] == (0, f"lights {TEXT}\n")


def test_a_corpus_guesses_its_baseforms(write, lexicon, trees, tmp_path):
    manifest = write("m.tsv", f"id\tpath\ttext\na\t{CLIP}\t{TEXT.title()}")
    corpus = fstasr.phone_corpus(manifest, lexicon=lexicon, letter_trees=trees, passes=0)
    corpus.save(tmp_path / "c.jsonl")
    again = fstasr.phone_corpus(tmp_path / "c.jsonl", lexicon=lexicon, letter_trees=trees)
    for each in corpus, again:
        assert each.utterances[0].words[4].baseform == each.lexicon["kitchin"][0].phones
