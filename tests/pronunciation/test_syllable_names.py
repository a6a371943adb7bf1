import pytest

from fstasr.lexicon.dictionary import Lexicon
from fstasr.lexicon.phonetics import Phonetics
from fstasr.pronunciation.units import Units


def pieces(*baseforms, phones=()):
    lexicon = Lexicon({"word": baseforms})
    units = Units("syllable", lexicon, Phonetics(phones))
    return [units.pieces("word", each.phones) for each in lexicon["word"]]


@pytest.mark.parametrize(
    ("baseforms", "names"),
    [
        (["s ah m", "s ax m"], "s_ah_m"),
        (["k l ow s", "k l ow z"], "k_l_ow_s/z"),
        (["kcl k l ow s", "k l ow z"], "k_l_ow_s/z"),
        (["ae n d", "ax n"], "ae_n_d"),
        (["dh ax"], "dh_ax"),
        (["b ey s b ao l"], "b_ey_s b_ao_l"),
        (["f uh t b ao l"], "f_uh_t b_ao_l"),
        (
            ["ao t ax m ae t ih k l iy", "ao dx ax m ae t ih k ax l iy"],
            "ao dx/t_ax m_ae t_ih k_ax l_iy",
        ),
    ],
)
def test_all_baseforms_share_one_row_of_names(baseforms, names):
    for baseform, row in zip(baseforms, pieces(*baseforms), strict=True):
        assert [piece.name for piece in row] == names.split()
        assert [phone for piece in row for phone in piece.phones] == baseform.split()


def test_a_stressed_vowel_hides_an_unstressed_one():
    rows = pieces("AH0 N D", "AE1 N D", phones=["AE", "AH", "N", "D"])
    assert [piece.name for row in rows for piece in row] == ["AE_N_D"] * 2


def test_a_syllable_knows_its_place_and_its_neighbours():
    first, last = pieces("B EY1 S B AO2 L", phones=["B", "EY", "S", "AO", "L"])[0]
    inside = {"stress": "primary", "syllables": 2, "next syllable": "B_AO_L", "next phone": "B"}
    assert first.row.items() >= inside.items()
    assert last.row.items() >= {"starts word": "no", "previous syllable part": "coda"}.items()
    assert "starts word" not in first.row
    assert "ends word" not in last.row
