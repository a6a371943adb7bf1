import json
import math
from itertools import pairwise, product
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile

import fstasr
from fstasr.evaluation.manifest import read_manifest
from fstasr.graph.acoustics import ModelIdentity
from fstasr.graph.options import CompileOptions
from fstasr.recognition.aligning.graph import TranscriptCompiler
from fstasr.recognition.aligning.scores import Narrowed
from fstasr.recognition.aligning.spelling import Tokeniser
from fstasr.recognition.searcher import read_blocks
from fstasr.search.hmm import HmmSearch
from fstasr.search.options import SearchOptions
from tests import toys
from tests.conftest import ROOT

SAID = "please turn on the kitchen lights"


@pytest.fixture(scope="module")
def aligner():
    return fstasr.Aligner()


@pytest.fixture
def small(write):
    """The options for a lexicon that is quick to read."""
    entries = "please P L IY Z|turn T ER N|on AA N|the DH AH|kitchen K IH CH AH N|lights L AY T S"
    return "--lexicon", write("small.dict", entries.replace("|", "\n"))


def toy_cost(lexicon, hmms, text, scores, rules=None, **options):
    compiler = TranscriptCompiler(
        lexicon, rules, hmms, ModelIdentity("toy", "", 0.01), CompileOptions(**options), math.inf
    )
    narrowed = Narrowed(compiler.compile(Tokeniser(lexicon, ()).tokens(text)), hmms)
    search = HmmSearch(narrowed.graph, narrowed.graph.acoustics, SearchOptions(**toys.UNPRUNED))
    read_blocks(search, narrowed.extended([scores[:, narrowed.columns]]))
    path = search.finish()
    return path.cost if path.reached_final else math.inf


@pytest.mark.parametrize("seed", range(10))
def test_the_cost_is_that_of_the_best_pronunciations(seed):
    rng = np.random.default_rng(seed)
    lexicon, hmms = toys.random_lexicon(rng, "xyz"), toys.random_hmms(rng)
    words, scores = rng.choice(list("xyz"), 3), toys.random_scores(rng, 30)
    expected = min(
        toys.chain_cost(hmms, [p.phones for p in choice], scores)
        - sum(math.log(p.probability) for p in choice)
        for choice in product(*(lexicon[word] for word in words))
    )
    no_fillers = {"silence_probability": 0, "noise_probability": 0}
    cost = toy_cost(lexicon, hmms, " ".join(words), scores, **no_fillers)
    assert cost == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_rules_and_fillers_cost_what_they_do_in_a_compiled_grammar(seed, write):
    rng = np.random.default_rng(seed)
    lexicon = fstasr.Lexicon({"x": ["A B", "C A"], "y": "B A C", "z": "A A"})
    hmms, scores = toys.random_hmms(rng), toys.random_scores(rng, 45)
    rules = 'drop (0.4): B -> 0 / _ # B\nturn (0.3, only "z"): A -> C / # _\n'
    rules = fstasr.read_rules(write("a.rules", rules))
    grammar = write("a.gram", "#JSGF V1.0;\ngrammar a;\npublic <a> = x y z x;\n")
    graph = toys.toy_graph(fstasr.read_grammar(grammar), lexicon, hmms, rules)
    expected = fstasr.Recognizer(graph, **toys.UNPRUNED).decode_scores(scores).cost
    assert toy_cost(lexicon, hmms, "x y z x", scores, rules) == pytest.approx(expected, abs=1e-2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("“Don’t,” I", {"“Don’t,”": [["don't"]], "I": [["i"]]}),
        ("well-known x-ray", {"well-known": [["well"], ["known"]], "x-ray": [["x-ray"]]}),
        (
            "well—known--I...c",
            {"well—": [["well"]], "known--": [["known"]], "I...": [["i"]], "c": [["c"]]},
        ),
        ("‘well’ 'tis", {"‘well’": [["well"]], "'tis": [["'tis"]]}),
        ("c#, (C.)", {"c#,": [["c#"]], "(C.)": [["c.", "c"]]}),
        ("Cafe\u0301 - --> [NOISE] $c$", {"Café": [["cafe"]], "$c$": [["c"]]}),
        ("US us <eps>", {"US": [["US"]], "us": [["us"]], "<eps>": [["<eps>"]]}),
    ],
)
def test_words_are_found_as_people_write_them(text, expected):
    words = "don't i well known x-ray 'tis c# c c. cafe US us <eps>"
    tokeniser = Tokeniser(fstasr.Lexicon(dict.fromkeys(words.split(), "A")), ["[NOISE]"])
    assert dict(tokeniser.tokens(text)) == expected


def test_spelling_is_kept_and_changes_no_times(aligner, clip):
    plain = aligner.align(clip, SAID)
    samples, rate = soundfile.read(clip)
    written = aligner.align(samples, "“Please, TURN on the kitchen-lights!”", sample_rate=rate)
    assert written.text == "“Please, TURN on the kitchen-lights!”"
    assert written.words[-1].phones == plain.words[-2].phones + plain.words[-1].phones
    assert [w.start for w in written.words] == [w.start for w in plain.words[:-1]]
    assert plain.seconds == len(samples) / rate
    assert not plain.mismatches


def test_rules_give_the_phones_that_were_spoken():
    lexicon = {"could": "K UH D", "you": "Y UW", "play": "P L EY", "the": ["DH IY", "DH AH"]}
    lexicon |= {"last": "L AE S T", "movie": "M UW V IY"}
    aligner = fstasr.Aligner(lexicon=lexicon, rules="casual")
    result = aligner.align(ROOT / "examples" / "casual.flac", "could you play the last movie")
    phones = {word.word: " ".join(p.phone for p in word.phones) for word in result.words}
    assert (phones["could"], phones["the"], phones["last"]) == ("K UH JH", "DH AH", "L AE S")


def test_words_that_were_not_spoken_are_named(aligner, clip):
    extra = "seventeen purple elephants marching"
    result = aligner.align(clip, f"please turn on {extra} the kitchen lights")
    assert result.text == SAID
    assert [(m.position, " ".join(m.words)) for m in result.mismatches] == [(3, extra)]


def test_another_transcript_loses_its_way(aligner, clip):
    with pytest.raises(fstasr.InputError, match=r'lost its way at "quickly" \(word 3 of 42\), 0'):
        aligner.align(clip, "please turn " + "quickly jumping foxes bother zebras " * 8)


def test_a_lost_alignment_names_where_it_left_the_text_and_a_wider_beam_finds_it(data):
    entries = read_manifest(data / "librispeech" / "dev.tsv")
    pieces = [soundfile.read(entry.path)[0] for entry in entries[:4]]
    lexicon = fstasr.read_lexicon("en-us")
    added = [word for entry in entries[100:110] for word in entry.text.split() if word in lexicon]
    text = " ".join([entries[0].text, *added[:45], *(entry.text for entry in entries[1:4])])
    lexicon = {word: lexicon[word] for word in text.split()}

    def align(beam):
        aligner = fstasr.Aligner(lexicon=lexicon, beam=beam)
        return aligner.align(np.concatenate(pieces), text, sample_rate=16000)

    first = len(entries[0].text.split())
    with pytest.raises(fstasr.InputError, match=rf"word {first + 1} of \d+\), [45]\.\d\d s in"):
        align(35)
    assert [(m.position, len(m.words)) for m in align(150).mismatches] == [(first, 45)]


@pytest.mark.parametrize("samples", [0, 100])
def test_a_recording_that_is_too_short(aligner, samples):
    with pytest.raises(fstasr.InputError, match='lost its way at "please"'):
        aligner.align(np.zeros(samples), SAID, sample_rate=16000)


def test_joined_speech_aligns_round_a_missing_and_an_added_sentence(aligner, data):
    entries = read_manifest(data / "librispeech" / "dev.tsv")[:5]
    pieces = [soundfile.read(entry.path)[0] for entry in entries[:4]]
    edges = np.cumsum([0, *map(len, pieces)]) / 16000
    text = " ".join(entries[n].text for n in (0, 2, 4, 3))
    result = aligner.align(np.concatenate(pieces), text, sample_rate=16000)
    missing, added = result.mismatches
    assert not missing.words
    assert (missing.start, missing.end) == pytest.approx(edges[1:3], abs=0.8)
    assert " ".join(added.words) == entries[4].text
    assert added.start == pytest.approx(edges[3], abs=0.8)
    assert all(one.end <= other.start for one, other in pairwise(result.words))


def test_word_times_agree_with_pocketsphinx(aligner, data):
    peer = pytest.importorskip("pocketsphinx").Decoder(lm=None, loglevel="FATAL")
    entry = read_manifest(data / "librispeech" / "dev.tsv")[0]
    peer.set_align_text(entry.text)
    peer.start_utt()
    peer.process_raw(soundfile.read(entry.path, dtype="int16")[0].tobytes(), full_utt=True)
    peer.end_utt()
    theirs = [each.start_frame / 100 for each in peer.seg() if each.word[0].isalpha()]
    ours = [word.start for word in aligner.align(entry.path, entry.text).words]
    assert np.mean(np.abs(np.subtract(ours, theirs)) < 0.025) > 0.8


def test_a_bad_row_fails_alone(run, write, clip, small):
    rows = [
        ("a", clip, SAID),
        ("b", clip, "kitchin (4.2%)"),
        ("c", "no.wav", SAID),
        ("d", clip, ""),
    ]
    manifest = write("m.tsv", "id\tpath\ttext\n" + "".join(f"{i}\t{p}\t{t}\n" for i, p, t in rows))
    status, out, err = run("align", manifest, *small, "--format", "json", "-j", 2)
    first, last = map(json.loads, out.splitlines())
    assert (status, first["text"], last["id"], last["text"]) == (1, SAID, "d", "")
    assert f'{manifest}:3: "kitchin" is not in the lexicon; did you mean "kitchen"?' in err
    assert '"4.2%" is not in the lexicon; write it out in words' in err
    assert "no.wav: no such file" in err
    assert "d: the transcript has nothing for the sound from" in err


def test_a_repeated_id_draws_a_warning(run, write, clip, small):
    manifest = write("m.tsv", f"id\tpath\ttext\na\t{clip}\t{SAID}\n")
    assert 'more than one utterance is called "a"' in run("align", manifest, manifest, *small)[2]


def test_a_text_file_is_read_as_it_was_saved(run, write, clip, small):
    saved = write("a.txt", "please turn on\r\nthe kitchen lights\r\n".encode("utf-16"))
    expected = run("align", clip, *small, "--text", SAID)
    assert expected[1].startswith("lights 1 0.")
    assert run("align", clip, *small, "--text-file", saved) == expected
    assert "b.txt:2: " in run("align", clip, *small, "--text-file", write("b.txt", "on\noff"))[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "nothing to align"),
        (["a.wav"], "a.wav: it has no transcript"),
        (["m.tsv", "--text", "a"], "a text goes with one recording"),
        (["m.tsv", "--picture", "a.png"], "a picture shows one recording"),
        (["a.wav", "--text", "a", "--picture", "a.doc"], "not a kind of picture"),
        (["a.wav", "--text", "a", "--mismatch-cost", "nan"], "the mismatch cost is nan"),
    ],
)
def test_bad_arguments(run, arguments, message):
    status, _, err = run("align", *arguments)
    assert status == 2
    assert message in err


def test_a_picture_shows_text_as_text(aligner, clip, tmp_path):
    matplotlib = pytest.importorskip("matplotlib")
    result = aligner.align(clip, '$please$ turn on the "kitchen" <lights>')
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        fstasr.draw_alignment(result, clip, tmp_path / "a.svg")
    texts = {node.text for node in ElementTree.parse(tmp_path / "a.svg").iterfind(".//{*}text")}
    assert {"$please$", '"kitchen"', "<lights>", "CH"} <= texts


def test_several_faults_in_a_lexicon_that_has_no_file_are_all_named(clip):
    with pytest.raises(fstasr.InputError, match=r'(?s)no phone "Q\d".*no phone "Q\d"'):
        fstasr.Aligner(lexicon={"a": "Q1", "b": "Q2"}).align(clip, "a b")
