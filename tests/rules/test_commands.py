import io

import pytest

from fstasr.lexicon.dictionary import Lexicon, read_lexicon

RULES = """\
flap: T -> DX / AA _ AA
drop (0.3): T -> 0 / S _ #
join (0.5): D # Y -> JH #
never: ZH -> SH
"""


@pytest.fixture
def file(write):
    return write("a.rules", RULES)


@pytest.fixture
def lexicon(write):
    return write("a.dict", "last L AE S T\nlast(2) L AE S\nodd AA D\nyacht Y AA T AA\nst S T\n")


def test_apply(run, file):
    assert run("rules", "apply", file, "L AE S T") == (0, "0.7\tL AE S T\n0.3\tL AE S\n", "")


@pytest.mark.parametrize("command", ["apply", "trace"])
def test_phones_need_no_quotes(run, file, command):
    assert run("rules", command, file, "S", "T") == run("rules", command, file, "S T")


def test_apply_reads_standard_input(run, file, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"AA T AA\r\n\r\nD # Y\r\n")))
    assert run("rules", "apply", file)[1] == "1\tAA DX AA\n\n0.5\tD # Y\n0.5\tJH #\n"


def test_apply_says_when_it_needs_words(run):
    assert "--text" in run("rules", "apply", "casual", "T EH L # HH ER")[2]
    assert run("rules", "apply", "casual", "T EH L # HH ER", "--text", "tell her")[1:] == (
        "0.85\tT EH L # HH ER\n0.15\tT EH L # ER\n",
        "",
    )


def test_phones_in_the_wrong_case_draw_a_note(run, file):
    note = 'case matters: the rules have "S", and the input has "s"\n'
    assert run("rules", "apply", file, "l ae s t") == (0, "1\tl ae s t\n", note)


def test_a_misspelt_input(run):
    status, _, errors = run("rules", "apply", "casual", "AE TT")
    assert status == 2
    assert '"TT" is not a phone of arpabet; did you mean "T"?' in errors


def test_trace(run, file):
    assert run("rules", "trace", file, "AA T AA S T")[1].splitlines() == [
        "flap (a.rules:1)",
        "  1      AA T AA S T -> AA DX AA S T",
        "drop (a.rules:2)",
        "  0.7    AA DX AA S T is left",
        "  0.3    AA DX AA S T -> AA DX AA S",
        "join (a.rules:3): no change",
        "never (a.rules:4): no change",
        "outputs",
        "  0.7    AA DX AA S T",
        "  0.3    AA DX AA S",
    ]


@pytest.mark.parametrize(
    ("spoken", "status", "shown"),
    [
        ("S D Y", 0, "drop (a.rules:2)\n  S T # D # Y -> S # D # Y\n"),
        ("S T D Y", 0, "no change\n"),
        ("S Y", 1, 'the rules do not turn "S T # D # Y" into "S Y"\n'),
    ],
)
def test_trace_to_one_output(run, file, spoken, status, shown):
    assert run("rules", "trace", file, "S T # D # Y", "--spoken", spoken) == (status, shown, "")


@pytest.mark.parametrize(
    ("test", "passes"),
    [
        ("test drop: S T => S", True),
        ("test drop: S T => S (0.3) | S T (0.7)", True),
        ("test drop: S T => S (0.5)", False),
        ("test drop: S T => S T", False),
        ("test drop: S T => S T | ...", True),
        ("test drop: S T => T | ...", False),
        ("test drop: AA T AA => AA T AA", True),
        ("test: AA T AA => AA T AA", False),
        ("test any label: AA . T AA=>AA DX AA", True),
    ],
)
def test_tests(run, write, test, passes):
    status, output, _ = run("rules", "test", write("a.rules", RULES + test))
    assert status == (not passes)
    assert output.endswith(f"{passes:d} passed, {not passes:d} failed\n")
    assert ("a.rules:5: " in output) != passes


def test_expand(run, file, lexicon, tmp_path):
    status, output, errors = run("rules", "expand", file, lexicon)
    assert status == 0
    assert output.splitlines()[:4] == [
        "last\t0.65\tL AE S",
        "last\t0.35\tL AE S T",
        "odd\t1.0\tAA D",
        "yacht\t1.0\tY AA DX AA",
    ]
    assert [line.split()[:2] for line in errors.splitlines()[1:5]] == [
        ["flap", "1"],
        ["drop", "2"],
        ["join", "0"],
        ["never", "0"],
    ]
    assert errors.count("never fires") == errors.count('a.rules:4: the rule "never" never') == 1
    assert run("rules", "expand", file, "--lexicon", lexicon, "-o", tmp_path / "out")[:2] == (0, "")
    assert (tmp_path / "out").read_text() == output
    assert len(read_lexicon(tmp_path / "out")) == 4


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (
            {"min_probability": 0.2},
            [("a a", 0.49 / 0.91), ("a b", 0.21 / 0.91), ("b a", 0.21 / 0.91)],
        ),
        ({"min_probability": 0.9}, [("a a", 1)]),
        ({"max_variants": 2, "scale": "max"}, [("a a", 1), ("a b", 3 / 7)]),
    ],
)
def test_pruning(rules, options, expected):
    variants = rules("r (0.3): a -> b").expand(Lexicon({"w": "a a"}), **options).lexicon["w"]
    assert [" ".join(v.phones) for v in variants] == [phones for phones, _ in expected]
    assert [v.probability for v in variants] == pytest.approx([p for _, p in expected], rel=1e-5)


def test_pruning_tames_a_blow_up(rules):
    expansion = rules("r (0.01): a -> b").expand(Lexicon({"w": "a " * 40}), min_probability=0.01)
    assert [variant.phones for variant in expansion.lexicon["w"]] == [("a",) * 40]


def test_no_word_loses_all_its_phones(rules, caplog):
    lexicon = Lexicon({"a": "a", "b": "b"})
    assert rules("r (0.5): a -> 0\ns: b -> 0").expand(lexicon).lexicon == lexicon
    assert 'no variant of "b"' in caplog.text


def test_expand_reports_each_unknown_phone_once(run, write):
    lexicon = write("bad.dict", "a AH\nb B XX\nc XX\nd QQ\n")
    status, _, errors = run("rules", "expand", "casual", lexicon)
    assert status == 2
    assert [line.split(".dict:")[1][:7] for line in errors.splitlines()] == ['2: "XX"', '4: "QQ"']


@pytest.mark.parametrize("option", [["--min-probability", "2"], ["--max-variants", "0"]])
def test_bad_options(run, file, lexicon, option):
    assert run("rules", "expand", file, lexicon, *option)[0] == 2
