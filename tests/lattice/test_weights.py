from contextlib import suppress
from pathlib import Path

import pytest

from fstasr.errors import InputError
from fstasr.lattice.weights import Calibration, Weights, read_weights
from tests.damage import mangled_texts
from tests.lattice.toys import lattice_of

SAVED = Path(__file__).parent.parent / "saved" / "weights-v1.json"
WEIGHTS = Weights(
    {"acoustic": 0.125, "words": -1.5}, Calibration(posterior_scale=0.7, slope=0.5, offset=-0.25)
)
HEAD = '{"format": "fstasr weights", "version": 1, '


def test_version_1_still_reads():
    assert read_weights(SAVED) == WEIGHTS


def test_a_round_trip_through_an_editor(tmp_path, write):
    WEIGHTS.save(tmp_path / "weights.json")
    text = (tmp_path / "weights.json").read_text().replace("\n", "\r\n").replace(": 1,", ": 1.0,")
    assert read_weights(write("edited.json", text.encode("utf-8-sig"))) == WEIGHTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lm 1", "not JSON"),
        ("[" * 100_000, "not JSON"),
        ("[]", "not a weights file"),
        ('{"format": "fstasr weights", "version": 2}', "upgrade"),
        ('{"format": "fstasr weights", "version": "1"}', '"version": 1'),
        (HEAD + '"weights": [1]}', "must be objects"),
        (HEAD + '"weights": {"lm": NaN}}', '"lm" is set to "nan"'),
        (HEAD + '"weights": {"lm": "1"}}', "give a number"),
        (HEAD + '"wieghts": {}}', 'no setting "wieghts"'),
        (HEAD + '"calibration": {"scale": 1}}', 'no setting "scale"'),
        (HEAD + '"calibration": {"posterior_scale": 0}}', "positive"),
    ],
    ids=lambda text: text[-20:],
)
def test_bad_files(write, text, message):
    with pytest.raises(InputError, match=f"weights.json.*{message}"):
        read_weights(write("weights.json", text))


def test_a_mangled_file_gives_usable_weights_or_an_input_error(write):
    lattice = lattice_of([(0, 1, "a", 0), (0, 1, "b", 1)])
    for text in mangled_texts(SAVED.read_text(), 150):
        with suppress(InputError):
            weights = read_weights(write("weights.json", text))
            assert 0 <= lattice.best(weights=weights).words[0].confidence <= 1


def test_a_mapping_serves_as_weights_and_a_path_does_not():
    lattice = lattice_of([(0, 1, "a", 0), (0, 1, "b", 1)])
    assert lattice.best(weights={"acoustic": -1}).text == "b"
    with pytest.raises(InputError, match="read_weights"):
        lattice.best(weights="weights.json")
