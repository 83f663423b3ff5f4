import random
from math import isnan

import numpy as np
import pytest

from netrtk.errors import InputError
from netrtk.formats.packing import first_line
from netrtk.formats.rinex.navigation_reader import read_navigation
from netrtk.formats.rinex.observation_reader import ObservationFile
from netrtk.gnss.time import GpsTime
from tests.rinex_text import PLACE_M, START, by_name, convbin_values, epoch, epochs, event, header, labelled, types_line


@pytest.fixture
def opened(tmp_path):
    def open_text(text):
        (path := tmp_path / "site.rnx").write_bytes(text if isinstance(text, bytes) else text.encode())
        return ObservationFile(path)

    return open_text


@pytest.fixture
def read(opened):
    return lambda text: list(opened(text).read())


def arc_starts_s(stream):
    return [GpsTime(int(observations.locked_since_ns[0])) - START for observations in stream]


def test_every_sample_reads_with_the_stated_number_of_epochs(shared):
    rows = (line.split("|") for line in (shared / "samples/SOURCES.md").read_text().splitlines())
    contents = {row[1].strip(): row[-2] for row in rows if len(row) > 3}
    contents["demo3.10o"] = "; 2 epochs"  # the list misses the second, whose count stands a column early
    for path in sorted((shared / "samples/rinex").iterdir()):
        if first_line(path)[20:21] != b"O":
            assert read_navigation(path)
            continue
        stream = list(ObservationFile(path).read())
        assert f"; {len(stream)} epochs" in contents[path.name]
        assert all(len(each.tracks) and (np.diff(each.tracks) > 0).all() for each in stream)


def test_a_sample_gives_the_values_in_its_text(shared):
    file = ObservationFile(shared / "samples/rinex/DUTH0630.22O")
    first = next(file.read())
    assert (file.header.marker, file.header.antenna) == ("DUTH", "LEIAT504GG      LEIS")
    assert first.time == file.start == GpsTime.from_calendar(2022, 3, 4)
    columns = first.code_m, first.phase_cycles, first.doppler_hz, first.strength_dbhz, first.frequency_hz
    assert [by_name(first, c)["G01 2W"] for c in columns] == [20243518.680, 82893846.800, -968.395, 54.75, 1227.6e6]
    assert by_name(first, first.frequency_hz)["R02 1C"] == 1602e6 - 4 * 562_500


@pytest.mark.parametrize(
    "name", ["samples/rinex/ACOR00ESP_R_20213550000_01D_30S_MO.rnx", "networks/paris-2018-021/mlvl021v.18o"]
)
def test_codes_and_phases_agree_with_convbin(shared, rtklib, tmp_path, name):
    ours = {}
    for each in ObservationFile(shared / name).read():
        for kind, values in (("C", each.code_m), ("L", each.phase_cycles)):
            ours |= {(each.time, key[:3], kind + key[4:]): value for key, value in by_name(each, values).items()}
    theirs = convbin_values(shared / name, tmp_path)
    assert len(theirs) > 5000
    # RTKLIB names the signals of RINEX 2 by rules of its own, so a value is matched by its band.
    assert {(*key[:2], key[2][:2], value) for key, value in theirs.items()} <= {
        (*key[:2], key[2][:2], value) for key, value in ours.items()
    }
    if name.endswith(".rnx"):
        assert theirs == {key: value for key, value in ours.items() if not isnan(value)}


def test_the_header_describes_the_station(opened):
    found = opened(header(height_m=1.5) + epoch(0)).header
    assert (found.position_m, found.antenna_offset_m) == (PLACE_M, (0.02, 0.03, 1.5))


def test_values_keep_every_digit_and_their_sign(read):
    values = [9999999999.999, -999999999.999, -0.001, 0.5, *np.random.default_rng(1).uniform(-1e8, 1e9, 200).round(3)]
    stream = read(header() + "".join(epoch(i, {"G01": [1, value]}) for i, value in enumerate(values)))
    assert [each.phase_cycles[0] for each in stream] == values


def test_blank_zero_and_stars_are_not_measured(read):
    text = epoch(0, {"G01": [2e7, None], "G02": [0.0, 1e8], "G03": [None, 0.0], "G04": [2e7, 7777777777.777]})
    (first,) = read(header() + text.replace("7777777777.777", "*" * 14))
    np.testing.assert_array_equal(first.code_m, [2e7, np.nan, 2e7])
    np.testing.assert_array_equal(first.phase_cycles, [np.nan, 1e8, np.nan])


@pytest.mark.parametrize(
    ("types", "satellite", "codes", "phases"),
    [
        ("C1 L1 P2 L2", "G01", {"1C": 1, "2W": 3}, {"1C": 2, "2W": 4}),
        ("P1 L1 P2 L2", "  1", {"1C": 1, "2W": 3}, {"1C": 2, "2W": 4}),
        ("C1 P1 L1 C2 P2 L2", "G01", {"1C": 1, "1W": 2, "2X": 4, "2W": 5}, {"1C": 3, "2W": 6}),
        ("C2 L2 C5 L5", "G01", {"2X": 1, "5X": 3}, {"2X": 2, "5X": 4}),
        ("C1 L1 P2 L2", "R01", {"1C": 1, "2P": 3}, {"1C": 2, "2P": 4}),
        ("C1 L1 C7 L7", "E01", {"1X": 1, "7X": 3}, {"1X": 2, "7X": 4}),
        ("CA LA P1 L1", "G01", {"1C": 1, "1W": 3}, {"1C": 2, "1W": 4}),
    ],
)
def test_rinex_2_types_get_a_tracking_mode(read, types, satellite, codes, phases):
    (first,) = read(header(types, version=2.11) + epoch(0, {satellite: range(1, len(types.split()) + 1)}, version=2))
    for values, expected in ((first.code_m, codes), (first.phase_cycles, phases)):
        assert {key[4:]: value for key, value in by_name(first, values).items() if not isnan(value)} == expected


@pytest.mark.parametrize(
    ("version", "code", "mhz"), [(3.02, "1I", 1561.098), (3.02, "1X", 1561.098), (3.04, "1X", 1575.42)]
)
def test_beidou_band_1_depends_on_the_version(read, version, code, mhz):
    (first,) = read(header([f"C C{code}"], version=version) + epoch(0, {"C11": [2e7]}))
    assert first.frequency_hz[0] == pytest.approx(mhz * 1e6)


def test_glonass_without_a_channel_has_no_frequency(read):
    more = labelled("  1 R02 -4", "GLONASS SLOT / FRQ #")
    (first,) = read(header(["R C2P"], more=more) + epoch(0, {"R02": [2e7], "R01": [2e7]}))
    np.testing.assert_array_equal(first.frequency_hz, [np.nan, 1244.25e6])


@pytest.mark.parametrize(("record", "code_m"), [("G  100   1 L1C", 2e7), ("G  100", 2e5)])
def test_scale_factors_are_divided_out(read, record, code_m):
    (first,) = read(header(more=labelled(record, "SYS / SCALE FACTOR")) + epoch(0))
    assert (first.code_m[0], first.phase_cycles[0]) == (code_m, 1e6)


@pytest.mark.parametrize(
    ("system", "leap", "late_s"), [("GAL", "", 0), ("BDT", "", 14), ("GLO", "", 18), ("GLO", 19, 19)]
)
def test_tags_become_gps_time(opened, system, leap, late_s):
    more = labelled(f"  2024     3     5    12     0    0.0000000     {system}", "TIME OF FIRST OBS")
    file = opened(header(more=more + labelled(f"{leap:6}", "LEAP SECONDS")) + epoch(0))
    assert file.start == next(file.read()).time == START + late_s


def test_only_bit_0_of_the_indicator_breaks_an_arc(read):
    stream = read(header() + "".join(epoch(i, {"G01": [2e7, (1e8, flag)]}) for i, flag in enumerate(" 421035")))
    assert arc_starts_s(stream) == [0, 0, 0, 3, 3, 5, 6]
    assert [each.half_cycle[0] for each in stream] == [False, False, True, False, False, True, False]


def test_in_rinex_2_bit_1_reverses_the_wavelength_factor(read):
    text = header("L1 L2", version=2.11, more=labelled("     1     2", "WAVELENGTH FACT L1/2"))
    stream = read(text + "".join(epoch(i, {"G01": [1e8, (1e8, flag)]}, version=2) for i, flag in enumerate("46")))
    assert [each.half_cycle.tolist() for each in stream] == [[False, True], [False, False]]


def test_a_power_failure_and_a_long_absence_break_an_arc_but_a_short_one_does_not(read):
    assert arc_starts_s(read(header() + epochs([0, 90]) + epoch(120, flag=1) + epochs([150, 900]))) == [
        0,
        0,
        120,
        120,
        900,
    ]


def test_events_are_not_epochs_and_can_change_the_types(read):
    changes = event(4, types_line("G L2W C2W") + labelled("> a remark", "COMMENT"))
    stream = read(header() + epoch(0) + event(5) + epoch(1, flag=6) + changes + epoch(2, {"G01": [5, 6]}))
    assert [by_name(each, each.code_m) for each in stream] == [{"G01 1C": 2e7}, {"G01 2W": 6}]


def test_a_channel_that_does_not_exist_is_unknown(read, caplog):
    slots = labelled("  2 R01 99 R02 -4", "GLONASS SLOT / FRQ #")
    (only,) = read(header(["R C1C"], more=slots) + epoch(0, {"R01": [2e7], "R02": [2e7]}))
    np.testing.assert_array_equal(only.frequency_hz, [np.nan, 1602e6 - 4 * 562_500])
    assert "has a channel that does not exist" in caplog.text


def test_a_system_without_its_header_line_gives_no_values_however_long_its_records(read, caplog):
    (only,) = read(header() + epoch(0, {"G01": [2e7, 1e8], "E01": [3e7, 2e8, 5, 6]}))
    assert by_name(only, only.code_m) == {"G01 1C": 2e7}
    assert "site.rnx has no SYS / # / OBS TYPES line for E" in caplog.text


def test_satellites_without_a_number_or_types_are_passed_over(read):
    (first,) = read(header() + epoch(0, {"G00": [1, 2], "S83": [1, 2], "E01": [1, 2], "G 2": [3, 4]}))
    assert by_name(first, first.code_m) == {"G02 1C": 3}


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode(),
        lambda text: text.encode("latin-1"),
        lambda text: text.replace("Créteil-Défense  ", "Créteil-Défense").encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig") + b"\x1a",
        lambda text: text.rstrip().encode(),
    ],
)
def test_accents_and_line_ends_change_nothing(opened, save):
    file = opened(save(header(marker="Créteil-Défense") + epochs([0, 1])))
    assert file.header.marker == "Créteil-Défense"
    assert [each.phase_cycles[0] for each in file.read()] == [1e8, 1e8 + 1]


@pytest.mark.parametrize("version", [2.11, 3.04])
def test_a_file_cut_anywhere_in_its_last_epoch_gives_no_wrong_value(read, caplog, version):
    records = {"G01": [2e7, 1e8], "G02": [2e7, 1e8]}
    whole = header("C1 L1" if version < 3 else ["G C1C L1C"], version=version) + epoch(0, records, version=version)
    last = epoch(1, records, version=version)
    for length in range(2, len(last)):
        caplog.clear()
        stream = read(whole + last[:length])
        assert len(stream) == (1 if "site.rnx is cut short" in caplog.text else 2)
        assert {value for value in (*stream[-1].code_m, *stream[-1].phase_cycles) if not isnan(value)} == {2e7, 1e8}


@pytest.mark.parametrize(
    ("good", "bad", "line"),
    [
        ("20000002.000", "2000x002.000", 13),
        ("20000002.000", "2000 002.000", 13),
        ("20000002.000", "2000-002.000", 13),
        ("20000002.000", "20000002,000", 13),
        (" 20000002.000", "20000002.000", 13),
        ("100000002.000", "100000002.000          45.000", 13),
        ("03 05 12 00  2.0", "13 05 12 00  2.0", 12),
        ("2.0000000  0  1", "2.0000000  0  2", 14),
    ],
)
def test_damage_is_named_by_its_line_after_the_epochs_before_it(opened, good, bad, line):
    stream = []
    with pytest.raises(InputError, match=rf"site\.rnx, line {line}:"):
        stream.extend(opened(header() + epochs(range(5)).replace(good, bad)).read())
    assert len(stream) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (header().replace("G    2", "G    3") + epoch(0), "line 6.*announces 3 types and lists 2"),
        (header().replace("3924687.7020", "39246x7.7020") + epoch(0), "line 5: APPROX POSITION XYZ"),
        (header(version=5.0) + epoch(0), "is RINEX 5"),
        (header([]) + epoch(0), "no observation types"),
        (header()[:200], "no END OF HEADER"),
        (header(), "no epoch"),
    ],
    ids=range(6),
)
def test_a_bad_header_is_explained(opened, text, message):
    with pytest.raises(InputError, match=message):
        opened(text)


def test_time_never_runs_back(read, caplog):
    assert [each.time - START for each in read(header() + epochs([0, 2, 2, 1, 3]))] == [0, 2, 3]
    assert "time runs back" in caplog.text


@pytest.mark.parametrize("name", ["demo.10o", "demo3.10o", "14601736.18o"])
def test_random_damage_gives_ordered_epochs_or_an_input_error(shared, read, name):
    data, chance, refused = (shared / "samples/rinex" / name).read_bytes(), random.Random(1), 0
    for _ in range(150):
        place = chance.randrange(len(data))
        try:
            stream = read(data[:place] + bytes(chance.choices(b" 09-.G\n\0\xff", k=3)) + data[place + 3 :])
            assert all((np.diff(each.tracks) > 0).all() for each in stream)
        except InputError:
            refused += 1
    assert refused > 20
