import numpy as np
import pytest

from netrtk.errors import InputError
from netrtk.formats.antex import read_antex
from tests.rinex_text import antex, antex_antenna


@pytest.fixture
def read(tmp_path):
    def read_text(text, antennas=None):
        (path := tmp_path / "list.atx").write_text(text)
        return read_antex(path, antennas)

    return read_text


@pytest.mark.parametrize("name", ["igs14-small.atx", "igs20-small.atx"])
def test_the_igs_samples_give_their_receiver_antennas_only(shared, caplog, name):
    names = [entry.calibration.name for entry in read_antex(shared / "samples/antex" / name)]
    assert names == ["3S-02-TSADM     NONE", "3S-02-TSATE     NONE", "AERAT1675_120   SPKE"]
    assert not caplog.text


def test_a_chamber_calibration_gives_the_values_in_its_text(shared):
    (entry,) = read_antex(shared / "samples/antex/TROSAR25.R4__LEIT_2020_09_23.atx")
    assert (entry.calibration.name, entry.serial) == ("TROSAR25.R4     LEIT", "727259")
    pattern = entry.calibration.patterns[1176.45e6]
    np.testing.assert_allclose(pattern.offset_m * 1000, [-0.62, 0.34, 164.34])
    np.testing.assert_allclose(pattern.variation_m[:2, :3] * 1000, [[2.92, 2.82, 2.50], [2.92, 2.84, 2.48]])
    assert (pattern.variation_m.shape, pattern.zenith_step_rad) == ((73, 19), np.radians(5))


def test_a_pattern_without_azimuths_holds_all_round(read):
    (entry,) = read(antex(antex_antenna()))
    np.testing.assert_allclose(entry.calibration.patterns[1575.42e6].variation_m, [[0, -0.004, 0.006]] * 2)


def test_the_wanted_models_are_read_under_every_radome(read):
    text = antex(*map(antex_antenna, ["LEIAR25         LEIT", "LEIAR25         NONE", "LEIAR25.R4      LEIT"]))
    assert [entry.calibration.name[-4:] for entry in read(text, ["leiar25 scis"])] == ["LEIT", "NONE"]


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("    6.00", ""),
        ("-4.00", "  nan"),
        ("90.00", "9o.00"),
        ("END OF ANTENNA", ""),
        ("45.0", " 0.0"),
        ("  45.0 ", " 1e-320"),
        ("-4.00", " 9e99"),
        ("90.00", " 9e99"),
    ],
)
def test_a_damaged_antenna_is_left_out_and_named(read, caplog, good, bad):
    entries = read(antex(antex_antenna("BAD").replace(good, bad), antex_antenna("GOOD")))
    assert [entry.calibration.name for entry in entries] == ["GOOD            NONE"]
    assert "list.atx, line" in caplog.text
    assert "BAD" in caplog.text


def test_an_antenna_whose_name_line_is_out_of_its_columns_is_not_lost_in_silence(read, caplog):
    assert len(read(antex(antex_antenna("GOOD"), antex_antenna().replace("SCIS    ", "SCIS")))) == 1
    assert "line 21: an antenna without a readable TYPE / SERIAL NO line" in caplog.text


def test_relative_calibrations_are_refused(read):
    with pytest.raises(InputError, match="relative calibrations"):
        read(antex(antex_antenna(), kind="R"))
