import gzip
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fstasr.errors import InputError
from fstasr.grammar.files import read_grammar


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("a b | c", {"a b", "c"}),
        ("a /* x | \n y */ b // c;\n /** d */", {"a b"}),
        ('"new  york" {city}', {"new york {city}"}),
        ('"new york"+', {"new york", "new york new york"}),
        (r'"\"" "\\" "[noise]" "<eps>"', {'" \\ [noise] <eps>'}),
        ("c# #0 don't u.s.", {"c# #0 don't u.s."}),
        ("public import grammar", {"public import grammar"}),
        ("a b {1} {2} | (c | d) {}", {"a b {1} {2}", "c {}", "d {}"}),
        (r'a { {x=\\"//";\} }', {r'a { {x=\"//";} }'}),
        ("<NULL> {first} a <g.s>", {"{first} a z"}),
        ("/0/ a | /1/ b", {"b"}),
    ],
)
def test_syntax(body, expected, compile_text, sentences):
    assert set(sentences(compile_text(f"public <r> = {body}; <s> = z;"), 4)) == expected


def test_spellings_of_weights(compile_text, sentences):
    found = sentences(compile_text("public <r> = / 1 / a | /.5/ b | /8f/ c | /5e-1/ d;"))
    odds = {word: 10 * math.exp(-cost) for word, cost in found.items()}
    assert odds == pytest.approx({"a": 1, "b": 0.5, "c": 8, "d": 0.5})
    huge = sentences(compile_text("public <r> = /1e308/ a | /1e308/ b;"))
    assert huge == pytest.approx({"a": math.log(2), "b": math.log(2)})


def test_choosing_a_rule(compile_text, sentences):
    rules = "public <one> = a; public <two> = b; <hidden> = c;"
    assert sentences(compile_text(rules)) == pytest.approx({"a": math.log(2), "b": math.log(2)})
    assert sentences(compile_text(rules, rule="two")) == {"b": 0}
    assert sentences(compile_text(rules, rule="<hidden>")) == {"c": 0}
    with pytest.raises(InputError, match='no rule <hiden>; did you mean "hidden"'):
        compile_text(rules, rule="hiden")


def test_origins_are_first_uses_that_count(compile_text):
    grammar = compile_text("<unused> = b;\n<s> = a |\n b;\npublic <r> = a <s> c;")
    assert {word: line for word, (_, line) in grammar.origins.items()} == {"a": 4, "b": 5, "c": 6}


@pytest.mark.parametrize(
    "content",
    [
        "public <r> = côté;".encode(),
        "#JSGF V1.0;\r\ngrammar g;\r\npublic <r> = co\u0302te\u0301; // end".encode("utf-8-sig"),
        "#JSGF V1.0 ISO8859-1 fr; public <r> = côté;".encode("latin-1"),
        "#JSGF V1.0 Cp1252; public <r> = côté;".encode("cp1252"),
        "#JSGF V1.0 ISO8859-1; public <r> = côté;".encode("utf-16"),
        "#JSGF V1.0 UTF-16; public <r> = côté;".encode(),
        gzip.compress("#JSGF v1.0 UTF-8; public <r> = côté;".encode(), mtime=0),
    ],
    ids=["bare", "windows", "latin-1", "cp1252", "marked", "converted", "gzip"],
)
def test_encodings(content, write):
    assert read_grammar(write("g.gram", content)).words == ("côté",)


def test_a_header_that_outlived_saving_as_utf8(write, caplog):
    path = write("g.gram", "#JSGF V1.0 ISO8859-1; public <r> = côté;")
    assert read_grammar(path).words == ("côté",)
    assert "but it is UTF-8" in caplog.text


def test_one_slot_needs_no_list(compile_text):
    assert compile_text("public <r> = call <name>;", slots="name").words == ("<name>", "call")


def test_javas_name_for_an_encoding(write):
    content = "#JSGF V1.0 JIS ja; public <r> = はい;".encode("iso2022_jp")
    assert read_grammar(write("g.gram", content)).words == ("はい",)


@pytest.mark.parametrize("name", ["klingon", "hex", "idna"])
def test_an_unknown_encoding(name, write):
    with pytest.raises(InputError, match=r"g.gram:1: .*unknown encoding"):
        read_grammar(write("g.gram", f"#JSGF V1.0 {name}; public <r> = é;"))


@pytest.mark.parametrize(
    ("rules", "line", "marked", "message"),
    [
        ("public <r> = <digt>;\n<digit> = a;", 3, "<digt>", 'did you mean "digit"'),
        ("public <r> = a;\n<unused> = /0/ <x> | /1/ b;", 4, "<x>", "not defined"),
        ("public <r> = a;\n<r> = b;", 4, "<r>", "already defined on line 3"),
        ("<NULL> = a;", 3, "<NULL>", "built in"),
        ("<r> = a;", 3, "<r>", "no rule is public"),
        ("public <r> = a\npublic <s> = b;", 4, "=", "end the rule before this one with ;"),
        ("public <r> = a", 3, "", "ends inside a statement"),
        ("public <r> = (a |\n b;", 3, "(", "not closed"),
        ("public <r> = [a);", 3, "[", "add ]"),
        ("public <r> = a);", 3, ")", "add the bracket that opens it"),
        ("public <r> = a | | b;", 3, "|", "<NULL>"),
        ("public <r> = a;;", 3, ";", "remove it"),
        ("public <r> a;", 3, "a", "write ="),
        ("pubic <r> = a;", 3, "pubic", 'did you mean "public"'),
        ("public <r> = a {t;", 3, "{", "close the tag"),
        ('public <r> = "a;\n<s> = "b";', 3, '"', "close the quotation"),
        ("public <r> = <a b>;", 3, "<", "no spaces"),
        ("public <r> = a; /* b", 3, "/", "a comment is"),
        ("public <r> = a /2/ b;", 3, "/2/", "comes first"),
        ("public <r> = /2/ a | b;", 3, "/2/", "alternative 2 of this set has no weight"),
        ("public <r> = /0/ a | /0/ b;", 3, "/0/", "every weight"),
        *((f"public <r> = {w} a;", 3, w, "not a weight") for w in ("/-1/", "/nan/", "/1e999/")),
    ],
)
def test_errors_point_at_the_fault(rules, line, marked, message, compile_text):
    with pytest.raises(InputError) as caught:
        compile_text(rules)
    first, text, marks = str(caught.value).split("\n")
    assert f"g.gram:{line}: " in first
    assert message in first
    assert text[marks.index("^") : len(marks)] == marked


def test_all_undefined_rules_are_reported_once_each(compile_text):
    with pytest.raises(InputError) as caught:
        compile_text("public <r> = <x> <x>\n<y>;")
    assert [problem.line for problem in caught.value.problems] == [3, 4]


PIECES = [*'a;=|*+<>()[]{}/"\\\n ', "<r>", "<s>", "<g.*>", "/2/", "public ", "import ", "; <s> ="]


@settings(max_examples=150)
@given(st.lists(st.sampled_from(PIECES), max_size=8), st.sampled_from(["", "public <r> = a"]))
def test_any_text_compiles_or_is_explained(compile_text, pieces, start):
    try:
        fault = compile_text(start + "".join(pieces) + ";").fst.fault()
    except InputError as error:
        fault = None if error.path and error.remedy else error
    assert fault is None


@pytest.mark.parametrize(
    ("name", "accepted", "rejected"),
    [
        ("cards", "ace of clubs", "of clubs"),
        ("dialog", "deposit one point two", "deposit one back"),
        ("goforward", "go backward two", "go two"),
        ("polite", "could you thanks", "could thanks"),
        ("right_recursion_53", "WHAT IS YOUR NAME", "ONE TWO NAME"),
        ("test", "kindly stop stop thanks", "go stop"),
        ("weights", "one zero one", "two"),
    ],
)
def test_sphinx_grammars(name, accepted, rejected, data, sentences):
    found = sentences(read_grammar(data / "formats" / "jsgf" / f"{name}.gram"), 4)
    assert accepted in found
    assert rejected not in found
