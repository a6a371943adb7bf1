import html
import re
import socket

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fstasr.errors import BudgetError, InputError
from fstasr.grammar.files import read_grammar
from fstasr.textfile import decode

ABNF = "#ABNF 1.0;\nlanguage en; root $r;\n"
XML = '<grammar xmlns="http://www.w3.org/2001/06/grammar" version="1.0" xml:lang="en" root="r">\n'
ENTRY = re.compile(
    r"""meta\s+(?:name=)?["'](in|out)\.(\d+)["']\s+(?:is\s+|content=\s*)(["'])(.*?)\3""", re.DOTALL
)
DEPARTURES = {  # what fstasr gives instead; docs/grammars.md has the reasons
    ("lang-ruleref.gram", "1"): "REJECT",
    ("lang-ruleref.grxml", "1"): "REJECT",
    ("special-garbage.gram", "1"): "REJECT",
    ("special-garbage.grxml", "1"): "REJECT",
    ("conformance-5.grxml", "1"): "REJECT",
    ("repeat-abnf-symbols.gram", "3"): '$main["but",$goodrule["multiple"]]',
}


@pytest.fixture(autouse=True)
def _no_network(monkeypatch):
    for name in ("socket", "getaddrinfo", "gethostbyname"):
        monkeypatch.setattr(socket, name, lambda *_, **__: pytest.fail("the network was used"))


def logical_parse(node):
    """The notation of the suite's expected parses."""
    if node.kind != "rule":
        return f'"{node.text}"' if node.kind == "token" else f"{{!{{{node.text}}}!}}"
    name = f"<{node.text}>" if "." in node.text else node.text
    return f"${name}[{','.join(map(logical_parse, node.children))}]"


def test_the_w3c_suite(data):
    differences, count = {}, 0
    for path in sorted((data / "formats" / "srgs").rglob("*.gr*")):
        content = path.read_bytes()
        is_utf8 = content.decode(errors="ignore").encode() == content
        text = decode(content, path, encoding="utf-8" if is_utf8 else "latin-1")
        entries = {(side, n): html.unescape(value) for side, n, _, value in ENTRY.findall(text)}
        assert len(entries) == len(re.findall(r"""["'](?:in|out)\.\d+["']""", text)), path
        for n in (n for side, n in entries if side == "in"):
            expected = entries["out", n]
            # Two tests ask for a second rule to be active beside the root.
            rule = "parallel" if expected.startswith("$parallel") else None
            try:
                parse = read_grammar(path, rule=rule).accepts(entries["in", n])
            except InputError:
                parse = None
            count += 1
            if (found := logical_parse(parse.tree) if parse else "REJECT") != expected:
                differences[path.name, n] = found
    assert differences == DEPARTURES
    assert count > 300


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("#ABNF 1.1;\n$r = a;", 1, "header"),
        ("#ABNF 1.0;\npublic $r = a;", 1, "no language"),
        (ABNF + "$r = a*;", 3, "<0->"),
        (ABNF + "$r = a<3-2>;", 3, "write 2-3"),
        (ABNF + "$r = a<two>;", 3, "not a number of repeats"),
        (ABNF + "$r = a<0-1 /2/>;", 3, "not a probability"),
        (ABNF + "$r = $digt<0>;\n$digit = a;", 3, 'did you mean "digit"'),
        (ABNF + "$r = a\n$s = b;", 4, "end the rule before"),
        (ABNF + "$r = $<missing.gram>;", 3, "cannot find grammar"),
        (ABNF + "$r = $<g.txt#s>;", 3, "has no rule <s>"),
        (ABNF + "mdoe voice; $r = a;", 3, 'did you mean "mode"'),
        (ABNF + "mode dtmf;\n$r = 12;", 4, "not a telephone key"),
        (XML + '<rule id="r">\n<itme>a</itme> b</rule></grammar>', 3, 'did you mean "item"'),
        (XML + '<rule id="r"><item repeats="2">a</item></rule></grammar>', 2, '"repeat"'),
        (
            XML + '<rule id="r"><one-of>a<item/></one-of></rule></grammar>',
            2,
            "cannot hold the text",
        ),
        (XML + '<rule id="r"><ruleref/></rule></grammar>', 2, "does not name one rule"),
        (XML + '<rule id="r">"a</rule></grammar>', 2, "not closed"),
        (XML + '<rule id="r"><item>a\n</rule></grammar>', 3, "<item> that opens on line 2"),
    ],
)
def test_errors(text, line, message, write):
    with pytest.raises(InputError, match=f"^[^\n]*g.txt:{line}: [^\n]*{re.escape(message)}"):
        read_grammar(write("g.txt", text))


def test_the_line_of_each_word_in_xml(write):
    text = XML + '<rule id="r">a\nb&#99;<!--\n--> "d\ne" <![CDATA[<f>]]></rule></grammar>'
    origins = read_grammar(write("g.grxml", text)).origins
    assert {w: line for w, (_, line) in origins.items()} == {
        "a": 2, "bc": 3, "d": 4, "e": 4, "<f>": 5
    }  # fmt: skip


def test_files_that_refer_to_each_other(write):
    other = write(
        "a b/o.grxml", XML + '<rule id="r">two <ruleref uri="../g.gram"/></rule></grammar>'
    )
    for uri in ("a%20b/o.grxml", other.as_uri()):
        grammar = read_grammar(write("g.gram", ABNF + f"$r = one [$<{uri}>];"))
        assert grammar.accepts("one" + " two one" * 9)
        assert grammar.files[1:] == (other,)


@pytest.mark.parametrize(
    "rules",
    [
        "$r = $<http://localhost/g.gram>;",
        "$r = $<//localhost/g.gram>;",
        "base <https://localhost/>; $r = $<g.gram>;",
        "base <https://localhost/>; $r = $</g.gram>;",
    ],
)
def test_remote_grammars_are_refused(rules, write):
    with pytest.raises(InputError, match="nothing is ever fetched"):
        read_grammar(write("g.gram", ABNF + rules))


def with_entities(write, doctype, body):
    text = f'<!DOCTYPE grammar {doctype}>{XML}<rule id="r">{body}</rule></grammar>'
    return read_grammar(write("g.grxml", text))


def test_entities_come_only_from_the_file_itself(write):
    assert with_entities(write, '[<!ENTITY e "at&amp;t">]', "&e;").words == ("at&t",)
    words, dtd = write("words.txt", "hello"), write("e.dtd", '<!ENTITY e "hello">')
    for doctype in (
        f'[<!ENTITY e SYSTEM "{words.as_uri()}">]',
        f'[<!ENTITY % p SYSTEM "{dtd.as_uri()}"> %p;]',
        f'SYSTEM "{dtd.as_uri()}"',
    ):
        with pytest.raises(InputError, match=r"entity . is (outside|not declared in) this file"):
            with_entities(write, doctype, "&e;")


@pytest.mark.parametrize("ampersand", ["&", "&#38;"])
def test_entity_bombs_are_refused(ampersand, write):
    levels = "".join(f'<!ENTITY e{i + 1} "{f"{ampersand}e{i};" * 10}">' for i in range(9))
    with pytest.raises(InputError, match="holds other entities"):
        with_entities(write, f'[<!ENTITY e0 "a ">{levels}]', "&e9;")
    with pytest.raises(BudgetError, match="entities expand"):
        with_entities(write, f'[<!ENTITY e "{"a " * 5000}">]', "&e;" * 5000)


@pytest.mark.parametrize(
    "text",
    [
        ABNF + "$r = (a<999999999>)<999999999>;",
        ABNF + f"$r = {'[' * 3000} a {']' * 3000};",
        XML + f'<rule id="r">{"<item>" * 3000}a{"</item>" * 3000}</rule></grammar>',
    ],
    ids=["repeats", "brackets", "elements"],
)
def test_budgets(text, write):
    with pytest.raises(BudgetError):
        read_grammar(write("g.txt", text))


ABNF_PIECES = [*'a;=|<>()[]{}/"!~$\n ', "$r", "<1->", "/2/", "$<g.txt>", "; $s =", "root ", "!en"]
XML_PIECES = [
    *'a"&< ', "<item>a</item>", "<item repeat='2-'/>", "<one-of/>", "<token/>", "<tag>t</tag>",
    "<one-of><item weight='x' repeat=''/></one-of>", "<ruleref uri='#r'/>", "<ruleref uri=''/>",
    "</rule><rule>", "<ruleref special='VOID'/>", "<ruleref uri='fst:'/>",
]  # fmt: skip


@settings(max_examples=120)
@given(
    st.lists(st.sampled_from(ABNF_PIECES), max_size=6).map(lambda p: f"{ABNF}$r = {''.join(p)};")
    | st.lists(st.sampled_from(XML_PIECES), max_size=4).map(
        lambda p: f'{XML}<rule id="r">{"".join(p)}</rule></grammar>'
    )
)
def test_any_text_compiles_or_is_explained(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "g.txt"
    path.write_text(text)
    try:
        fault = read_grammar(path).fst.fault()
    except InputError as error:
        fault = None if error.path and error.remedy else error
    assert fault is None
