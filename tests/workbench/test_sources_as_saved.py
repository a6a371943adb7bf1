"""Every text format that authors write: as people save it, damaged, and far too large."""

import gzip
import random
import re
import unicodedata

import pytest

import fstasr
from fstasr import BudgetError, InputError
from fstasr.fst import files, openfst
from fstasr.fst.symbols import read_symbols
from fstasr.lexicon import lines
from fstasr.lexicon.inventories import read_inventory

SAMPLES = {
    "a.dict": "the 0.75 DH AH0 # weak\nthe(2) 0.25 DH IY1\ncafé\t1\tK AE F EY\n",
    "table.dict": 'word,probability,phones\ncafé,0.5,"K AE F EY"\na,1,AH\n',
    "a.tsv": "phone\tsyllabic\tvoice\np\t-\t-\nb\t-\t+\né\t+\t0\n",
    "a.rules": "class V = a {é, o}\nwords w = café\nonsets p r, s t\n"
    "flap (0.3 ltr except w): t -> d / V (r)* _ [V -stress] , _ . ; a note\n"
    'v (rtl): [-son]+ -> [αvoice] / _ (#) [αvoice]\ne: 0 -> "0" / a _ !{s z}\n'
    "test flap (it): a t é => a t é | ...\n",
    "a.gram": "#JSGF V1.0;\ngrammar a;\npublic <a> = [café] (y <a> z | <b>) {t};\n"
    '<b> = /1/ w+ | /0/ <VOID> | /2/ "x y";\n',
    "a.abnf": "#ABNF 1.0 UTF-8;\nlanguage fr;\nroot $a;\n"
    "public $a = café<1-3 /0.2/> [$b] {!{x}!} | $NULL;\n$b = (/2/ x | y)!en;\n",
    "a.grxml": '<grammar xmlns="http://www.w3.org/2001/06/grammar" version="1.0" xml:lang="fr"\n'
    'root="a"><rule id="a"><one-of><item weight="2.5" repeat="1-2">café <tag>x</tag></item>\n'
    '<item><ruleref special="NULL"/></item></one-of></rule></grammar>\n',
    "a.fsg": "FSG_BEGIN a\nN 3\nS 0\nF 2\nT 0 1 0.5 café\nT 1 2 1.0\nT 1 1 0.1 go\nFSG_END\n",
    "a.pairs": "/* a note */\n<s> café\ncafé go\ngo go\ngo </s>\n",
    "a.phrases": "yes please\t2\n/2.5/ café au lait\n# a note\nno\n",
    "a.att": "0 1 café x 0.5\n0 2 <eps> <eps> 2\n1 2 b <eps> -1\n2 0 c c 3\n2 0.5\n",
    "a.syms": "<eps> 0\ncafé 1\n#0\t2\n",
}
ODD_TOKENS = [
    *'0 -1 -3e38 3e38 1e999 nan ² ٣ &#55296; %00 " # . * , ; / hex'.split(),  # noqa: SIM905
    *("9" * 5000, "\u2028", "\t", "\n", ""),
]


def meaning(path):
    """Read a file, and use what it holds."""
    match path.suffix.lower():
        case ".dict":
            return fstasr.read_lexicon(path)
        case ".tsv":
            table = read_inventory(path)
            return {phone: table.features(phone) for phone in table.phones}
        case ".rules":
            rules = fstasr.read_rules(path)
            return rules.apply("a t é # b a"), [outcome.failure for outcome in rules.test()]
        case ".syms":
            return read_symbols(path)
        case ".att":
            transducer = fstasr.load_fst(path)
            return transducer.invert().compose(transducer).to_text()
    grammar = fstasr.read_grammar(path)
    return grammar.transducer().to_text(), str(grammar.accepts("café"))


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_as_people_save_it_means_the_same(write, name):
    text = SAMPLES[name]
    stem, suffix = name.split(".")
    expected, elsewhere = meaning(write(name, text)), f"My Files (2)/{stem}.{suffix.upper()}"
    for saved in (
        text.replace("\n", "\r\n").encode("utf-8-sig"),
        text.replace("\n", "\r").encode("utf-16"),
        text.replace("\n", "\n \n").rstrip().encode("utf-16-be"),
        gzip.compress(unicodedata.normalize("NFD", text).encode()),
    ):
        assert meaning(write(elsewhere, saved)) == expected
    with pytest.raises(InputError, match=r":\d: byte 0xe9 is not UTF-8"):
        meaning(write(name, text.encode("cp1252", "replace")))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused(write, name):
    rng, refused = random.Random(0), 0
    for _ in range(40):
        tokens = re.findall(r"[-\w.]+|\s+|.", SAMPLES[name])
        for _ in range(rng.randint(1, 2)):
            tokens[rng.randrange(len(tokens))] = rng.choice(rng.choice([tokens, ODD_TOKENS]))
        try:
            meaning(write(name, "".join(tokens)))
        except InputError as error:
            refused += bool(str(error).encode())
    assert 0 < refused < 40


@pytest.mark.parametrize(
    ("name", "module", "limit"),
    [
        ("a.dict", lines, "MAX_FILE_BYTES"),
        ("a.att", files, "MAX_TEXT_BYTES"),
        ("a.att", openfst, "MAX_STREAMED_BYTES"),
        ("a.att", openfst, "MAX_BYTES"),
    ],
)
def test_limits_on_size(write, monkeypatch, name, module, limit):
    monkeypatch.setattr(module, limit, 50)
    with pytest.raises(BudgetError, match=rf"{name}: it holds more than \d+ bytes"):
        meaning(write(name, gzip.compress(SAMPLES[name].encode() * 100)))


@pytest.mark.parametrize(
    ("name", "start", "repeated", "end"),
    [
        ("a.txt", "", "#", ";"),
        ("a.txt", "", " \n", "JSGF;"),
        ("a.abnf", "#ABNF 1.0;\nlanguage en;\npublic $a = ", "{!{}", ";"),
        ("a.fsg", "FSG_BEGIN\n", "TRANSITON\n", "FSG_END"),
        ("a.att", "0 1 a b ", "1", "x"),
        ("a.rules", "r: a -> b / _", " a", ""),
    ],
    ids=range(6),
)
def test_long_repetitions_end_in_an_error(write, name, start, repeated, end):
    """A parser that took the square of their length would run for many minutes."""
    text = start + repeated * 100_000 + end
    with pytest.raises(InputError, match=name):
        meaning(write(name, text))
