import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fstasr.errors import BudgetError, InputError
from fstasr.rules.files import read_rules

HEAD = "class Vowel = AA AE\nwords weak = he\n"


@pytest.mark.parametrize(
    ("line", "underlined", "said"),
    [
        ("r: T -> DX / Vowle _", "Vowle", 'did you mean "Vowel"'),
        ("r: T -> DX / Vowel1 _", "Vowel1", "[Vowel +stress]"),
        ("r: T -> DX / Late _\nclass Late = AA", "Late", "not defined until line 4"),
        ("r: T -> DXX\nphones arpabet", "DXX", 'did you mean "DX"'),
        ("r: T1 -> D\nphones arpabet", "T1", "not a phone of arpabet"),
        ("r: [+voice -sonorent] -> 0", "-sonorent", 'did you mean "sonorant"'),
        ("r: [ax ix] -> 0", "ax", "a set as {P T K}"),
        ("r: T -> 0 / S _ # (0.3)", "(0.3)", "r (0.3): ..."),
        ("r: T -> 0 (optional)", "(optional)", "before the colon"),
        ("r: T -> ε", "ε", "nothing as 0"),
        ("r: T -> D / ^ _", "^", "word as #"),
        ("r: T -> D / C _\nphones arpabet", "C", "no class C"),
        ("C = P T", "C", "class NAME ="),
        ("r: /t/ -> d", "/", "without slashes"),
        ("T -> DX / Vowel _", "T", "starts with a name"),
        ("a: -> a", "->", "the rule's name"),
        ("final t: T -> 0", "final t", "one word"),
        ("r (0.3: T -> 0", "(0.3", "add )"),
        ("clas C = P T", "clas", 'did you mean "class"'),
        ("class C P T", "class C P T", "class NAME ="),
        ("# a comment", "#", "with ;"),
        ("r: T => D", "=>", "write A -> B"),
        ("r: T -> / _ #", "->", "write 0"),
        ("r: T -> D -> N", "->", "second arrow"),
        ("r: T -> D Vowel _", "_", "no /"),
        ("r: T -> D / Vowel", "", "no _"),
        ("r: T -> D / AA_AA", "AA_AA", "spaces"),
        ("r: T -> D / _ AA _", "_", "second _"),
        ("r: { -> a", "{", '"{"'),
        ("r: T -> D / (AA _", "(", "add )"),
        ("r: T -> D / AA) _", ")", "closes nothing"),
        ("r: [+voice -> D", "[", "with ]"),
        ("r: T -> D / _ + S", "+", '"+"'),
        ("r: T -> D / _ (S | Z)", "|", "{A B, C}"),
        ("r: T -> D / _ {}", "{}", "missing"),
        ("r: T -> D / _ !(S)", "(S)", "exactly one"),
        ("r (1.5): T -> D", "1.5", "from 0 to 1"),
        ("r (optinal): T -> D", "optinal", 'did you mean "optional"'),
        ("r (ltr rtl): T -> D", "rtl", "second direction"),
        ("r (only waek): T -> D", "waek", 'did you mean "weak"'),
        ("r (only): T -> D", "only", "name a list"),
        ("r (only weak): # T -> # D", "# T", "environment"),
        ("r: D # Y -> JH", "JH", "keep every word boundary"),
        ("r: D (#) Y -> JH", "(#)", "number of words"),
        ("r: T . R -> CH", ".", "environment"),
        ("r: (T) -> D", "(T)", "required"),
        ("r: 0 -> 0", "0", '"0"'),
        ("r: {P T K} -> {B D}", "{B D}", "has 2 members, but that of the target has 3"),
        ("r: T -> Vowel", "Vowel", '"Vowel"'),
        ("r: T -> (D)", "(D)", "definite"),
        ("r: 0 -> [+voice] / T _", "[+voice]", "one phone of the target"),
        ("r: T -> [αvoice]", "[αvoice]", "nothing gives α a value"),
        ('r: "#" -> T', '"#"', "cannot be a phone"),
        ("class Vowel = IY", "Vowel", "already defined on line 1"),
        ("include casaul", "casaul", 'did you mean "casual"'),
        ("include some.rules", "some.rules", "some.rules -> some.rules"),
        ("phones arpabat", "arpabat", 'did you mean "arpabet"'),
        ("words more from absent.txt", "absent.txt", "cannot find"),
        ("test r: AA => AA => AA", "=>", "out of place"),
        ("test (a b): AA => AA", "a b", "2 are named"),
    ],
)
def test_one_mistake_gets_a_line_a_caret_and_a_remedy(rules, line, underlined, said):
    with pytest.raises(InputError) as error:
        rules(HEAD + line)
    message, shown, marks = str(error.value).split("\n")
    assert "some.rules:3: " in message
    assert said in message
    assert error.value.remedy
    assert shown[marks.index("^") : len(marks)] == underlined


def test_several_mistakes_are_reported_together_and_once(rules):
    with pytest.raises(InputError) as error:
        rules("phones arpabet\nclass C = PP\nr: C -> 0\nnonsense\ns (2): T -> D\ntest s: XX => D")
    assert [problem.line for problem in error.value.problems] == [2, 4, 5, 6]


def test_a_cycle_of_includes(write):
    write("b.rules", "include a")
    with pytest.raises(InputError, match=r"b.rules:1: .* a.rules -> b.rules -> a.rules"):
        read_rules(write("a.rules", "include b"))


def test_two_inventories():
    with pytest.raises(InputError, match="declares arpabet instead"):
        read_rules("casual", "hungarian")


def test_a_file_with_no_rules_draws_a_warning(rules, caplog):
    assert rules("").apply("a")[0].phones == ("a",)
    assert "has no rules" in caplog.text


def test_a_misspelt_shipped_file():
    with pytest.raises(InputError, match='did you mean "casual"'):
        read_rules("causal")


def test_a_class_that_hides_a_phone_draws_a_warning(rules, caplog):
    rules("class V = AA\nclass Syllabic = V AH\nclass Labial = F V\nr: V -> 0")
    assert [record.message.split("rules:")[1] for record in caplog.records] == [
        '3: V is the class here; "V" is the phone'
    ]


@pytest.mark.parametrize(
    ("text", "warnings"),
    [
        ("r: T -> DX / V _ V", ["no class V"]),
        ("r: t -> d / _ C* #", ["no class C"]),
        ("r: t -> d / a _ a # voicing", ["start a comment with ;"]),
        ('r: F -> V / "V" _ {V Z} # AH', []),
        ("class V = a\nr: t -> d / V _ # V", []),
    ],
)
def test_what_only_looks_like_a_class_or_comment_draws_a_warning(rules, caplog, text, warnings):
    rules(text)
    assert all(said in shown for said, shown in zip(warnings, caplog.messages, strict=True))


@pytest.mark.parametrize("phone", ["#", "<words:weak>"])
def test_marks_are_not_phones(rules, phone):
    with pytest.raises(InputError, match="cannot be a phone"):
        rules(HEAD + "r (only weak): a -> b").underlying("odd", ("a", phone))


@pytest.mark.parametrize(
    "text",
    [
        "r: a -> b / " + "(" * 500 + "a" + ")" * 500 + " _",
        "r: " + "a " * 60 + "-> b",
        "r: a -> b / _" + " a" * 5000,
        "class C0x = a\n" + "".join(f"class C{k + 1}x = C{k}x C{k}x\n" for k in range(60)),
        "class C0x = a\n" + "".join(f"class C{k + 1}x = !C{k}x\n" for k in range(100)),
        "r: a -> b\n" * 10_001,
        "".join(f"class C{k}x = a\n" for k in range(1001)),
        "class K =" + " a" * 1000 + "\nr: a -> b / " + ", ".join(["K _ K"] * 400),
    ],
    ids=["nesting", "items", "symbols", "doubling", "negations", "lines", "classes", "cases"],
)
def test_limits_on_reading(rules, text):
    with pytest.raises(BudgetError):
        rules(text)


def test_the_limit_on_a_whole_cascade(rules, monkeypatch):
    monkeypatch.setattr("fstasr.rules.reader.MAX_PARTS", 20)
    with pytest.raises(BudgetError, match=r"rules:4: .* rules up to here"):
        rules("class K = a b c d\n" + "".join(f"r{k}: K -> b\n" for k in range(9)))


def test_reading_stops_at_a_hundred_mistakes(rules):
    with pytest.raises(InputError) as error:
        rules("".join(f"r{k}: a ->\n" for k in range(500)))
    assert [problem.line for problem in error.value.problems] == list(range(1, 101))


def test_a_missing_file_may_have_any_name(rules):
    with pytest.raises(InputError, match="cannot find"):
        rules("words w from a.**")


def test_blow_ups_name_the_rule(rules, monkeypatch):
    monkeypatch.setattr("fstasr.rules.cascade.MAX_SYMBOLS", 50_000)
    monkeypatch.setattr("fstasr.rules.compiler.MAX_RULE_ARCS", 20_000)
    with pytest.raises(BudgetError, match=r'rules:2: the rule "any" writes over'):
        rules("one: b -> a\nany (0.5): a -> c").apply("a " * 60)
    with pytest.raises(BudgetError, match='"r13" gets over 5,000 symbols'):
        rules("".join(f"r{k}: a -> a a\n" for k in range(40))).apply("a")
    with pytest.raises(BudgetError, match='"far", with those before it, needs more than 500 arcs'):
        rules("near: a -> b / c _\nfar: a -> b / a" + " []" * 9 + " _").transducer(max_arcs=500)
    with pytest.raises(BudgetError, match='the rule "far" needs more than'):
        rules("far: a -> b / _" + " []" * 25 + " a").transducer(["a", *map(str, range(200))])


PIECES = """a b V 0 # . -> / _ ( ) { } [ ] [+voice] [αvoice] [] * + ! , " "0" : ; = => | ltr only
    class test words phones onsets include 0.5 ... ˈ"""


@settings(max_examples=120)
@given(
    st.sampled_from(
        ["", "r: ", "r: a ", "r: a -> ", "r: a -> b / ", "class C =", "r (", "test r: "]
    ),
    st.lists(st.sampled_from([*PIECES.split(), " ", " "]), max_size=7),
    st.sampled_from(["", " "]),
    st.sampled_from(["", " -> b", " _", "): a -> b", " => a"]),
)
def test_any_line_is_read_or_refused(rules, head, pieces, separator, tail):
    try:
        read = rules(f"class V = a b\n{head}{separator.join(pieces)}{tail}")
        read.test()
    except InputError as error:
        assert (error.line, bool(error.remedy)) == (2, True)  # noqa: PT017
    else:
        assert sum(out.probability for out in read.apply("a b # a")) == pytest.approx(1)
