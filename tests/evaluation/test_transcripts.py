import pytest

from fstasr import textfile
from fstasr.errors import BudgetError, InputError
from fstasr.evaluation.speakers import read_speakers
from fstasr.evaluation.transcripts import read_transcripts
from tests.damage import mangled_texts

FILES = {
    "plain": "a café (laugh)\n\nb\n",
    "trn": ";; a comment\ncafé (laugh) (a)\n(b)\n",
    "sphinx": "<s> café (laugh) </s> (a -3020)\n<s> </s> (b 0)\n",
    "manifest": "id\tpath\ttext\na\ta.wav\tcafé (laugh)\nb\tb.wav\t\n",
    "spreadsheet": 'Results;\nUtt ID;Sentence\na;"café (laugh)"\nb;\n',
    "json": '{"id": "a", "text": "cafe\\u0301 (laugh)", "cost": 1}\n{"id": "b", "text": ""}',
}
CTM = ";; c\na 1 10.0 0.5 two 0.9\nb A 0 1 yes\na 1 9.50 5e-1 one NA lex ann\n"


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_formats(content, write):
    assert read_transcripts(write("t", content)) == {"a": "café (laugh)", "b": ""}
    saved = content.replace("é", "e\u0301").replace("\n", " \r\n\r\n").encode("utf-16")
    assert read_transcripts(write("my results", saved)) == {"a": "café (laugh)", "b": ""}


def test_ctm_is_put_in_order_of_time(write):
    assert read_transcripts(write("t", CTM)) == {"a": "one two", "b": "yes"}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a 1 2 3 4", {"a": "1 2 3 4"}),
        ("a\tpath\nb\tid", {"a": "path", "b": "id"}),
        ("id text me", {"id": "text me"}),
        ("a see, audio, text\nb no", {"a": "see, audio, text", "b": "no"}),
        ("[noise] (a)", {"a": "[noise]"}),
        ("a read(2)", {"a": "read(2)"}),
        ("yes (take (1))", {"take (1)": "yes"}),
    ],
)
def test_lookalikes(content, expected, write):
    assert read_transcripts(write("t", content)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n", "no utterances"),
        ("a x\nb y\na z", 't:3: the id "a" is also on line 1'),
        ("x (a)\ny\nz (c)", "t:2: no id"),
        ("id\tpath\na\ta.wav", 'no column "text"'),
        ("id,words\na,yes", 'no column "text"'),
        ('{"id": "a", "text": "x"}\n{"id": "b"\n[]', "(?s)t:2: this is not a JSON.*t:3: this"),
        ('{"id": "a", "text": "\\ud83d"}', "t:1: an escape spells half"),
        ('{"id": "a"}', 't:1: no "id" and "text"'),
        ('[\n{\n"id": "a",\n"text": "x"\n}\n]', "t:1: .* one whole object on each line"),
        ('// mine\n{"id": "a", "text": "x"}\n{"id": "b", "text": "x"}', "t:1: .* JSON"),
        ("a 1 0,25 0,4 x", "t:1: .* numbers like 0.25"),
        ("a 1 0.0 0.1 x\na 1 0.1\na 1 0.2 0.1 y", "t:2: this is not a line of CTM"),
        ("a 1 0.0 0.1 x\na 2 0.1 0.1 y", "t:2: .* second channel"),
    ],
)
def test_bad_transcripts(content, message, write):
    with pytest.raises(InputError, match=message):
        read_transcripts(write("t", content))


def test_a_rejected_result_has_no_words(write):
    path = write("h.json", '{"id": "a", "text": "one", "rejected": true}\n')
    assert read_transcripts(path) == {"a": ""}


@pytest.mark.parametrize("content", [*FILES.values(), CTM], ids=[*FILES, "ctm"])
def test_a_mangled_file_gives_transcripts_or_names_itself(content, write):
    for text in mangled_texts(content, 60):
        path = write("mangled", text)
        for read in read_transcripts, read_speakers:
            try:
                found = read(path)
            except InputError as error:
                assert error.path == str(path)  # noqa: PT017
            else:
                assert {type(each) for each in [*found, *found.values()]} == {str}


def test_an_id_with_two_speakers(write):
    with pytest.raises(InputError, match='utt2spk:2: the id "a" is also on line 1'):
        read_speakers(write("utt2spk", "a ann\na bob"))


@pytest.mark.parametrize("read", [read_transcripts, read_speakers])
@pytest.mark.parametrize("content", ["a b\nc d\ne f\n", "id,text\nc,d\ne,f\n"])
def test_the_limit_on_lines(read, content, write, monkeypatch):
    monkeypatch.setattr(textfile, "MAX_LINES", 2)
    with pytest.raises(BudgetError, match="more than 2 lines"):
        read(write("t", content))
