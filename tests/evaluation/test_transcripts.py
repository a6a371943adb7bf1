import pytest

from fstasr.errors import InputError
from fstasr.evaluation.transcripts import read_transcripts


@pytest.mark.parametrize(
    "content",
    [
        "a café (laugh)\n\nb\n",
        "a\tcafe\u0301  (laugh)\r\nb\t\r\n".encode("utf-16"),
        ";; a comment\ncafé (laugh) (a)\n(b)\n",
        "<s> café (laugh) </s> (a -3020)\n<s> </s> (b 0)\n",
        "id\tpath\ttext\na\ta.wav\tcafé (laugh)\nb\tb.wav\t\n",
        '{"id": "a", "text": "cafe\\u0301 (laugh)", "cost": 1}\n{"id": "b", "text": ""}',
    ],
    ids=["plain", "windows", "trn", "sphinx", "manifest", "json"],
)
def test_formats(content, write):
    assert read_transcripts(write("t", content)) == {"a": "café (laugh)", "b": ""}


def test_ctm_is_put_in_order_of_time(write):
    content = ";; c\na 1 10.0 0.5 two 0.9\nb A 0 1 yes\na 1 9.50 0.5 one\n"
    assert read_transcripts(write("t", content)) == {"a": "one two", "b": "yes"}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a 1 2 3 4", {"a": "1 2 3 4"}),
        ("a\tpath\nb\tid", {"a": "path", "b": "id"}),
        ("id text me", {"id": "text me"}),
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
        ("id,sentence\na,yes", 'no column "text"'),
        ('{"id": "a", "text": "x"}\n{"id": "b"\n[]', '(?s)t:2: this is not JSON.*t:3: no "id"'),
        ("a 1 0.0 0.1 x\na 1 0.1\na 1 0.2 0.1 y", "t:2: not a timed word"),
        ("a 1 0.0 0.1 x\na 2 0.1 0.1 y", "t:2: .* second channel"),
    ],
)
def test_bad_transcripts(content, message, write):
    with pytest.raises(InputError, match=message):
        read_transcripts(write("t", content))


def test_a_rejected_result_has_no_words(write):
    path = write("h.json", '{"id": "a", "text": "one", "rejected": true}\n')
    assert read_transcripts(path) == {"a": ""}
