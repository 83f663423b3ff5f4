import logging

import numpy as np
import pytest

from netrtk.cli.main import app
from netrtk.errors import InputError
from netrtk.formats.rinex.navigation_reader import read_navigation
from netrtk.formats.rinex.observation_reader import ObservationFile
from netrtk.gnss.time import GpsTime
from tests.captures import captures, frames_of, start_of
from tests.rinex_text import epoch, epochs, header, labelled
from tests.rtcm import convbin, identities
from tests.rtcm_bits import msm
from tests.sky import START, names_of


@pytest.fixture
def convert(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO)
    return lambda *words: app(["convert", *map(str, words)], standalone_mode=False)


@pytest.fixture
def samples(shared):
    return shared / "samples/rtcm"


def test_a_recording_becomes_the_rinex_that_convbin_makes(convert, samples, rtklib, tmp_path, caplog):
    convert(path := samples / "swift_leica.rtcm", "-o", "zimm.rnx")
    their_header, theirs = convbin(path.read_bytes(), tmp_path, start_of(path).calendar)
    file = ObservationFile(tmp_path / "zimm.rnx")
    for ours, (time, values) in zip(file.read(), theirs, strict=True):
        assert ours.time.calendar == time
        expected = [values[f"{name[:3]} L{name[4:]}"][0] for name in names_of(ours)]
        assert ours.phase_cycles == pytest.approx(expected, abs=0.0011, rel=0)
    assert "".join(f"{value:14.4f}" for value in file.header.position_m) in their_header
    assert (file.header.marker, file.header.antenna) == ("zimm", "TRM57971.00     NONE")
    assert "dates itself 2018-01-02" in caplog.text and file.header.glonass_biases_m == (-71.94,) * 4


def test_glonass_biases_come_back_from_rtcm(convert, tmp_path):
    declared = labelled(" C1C   19.060 C1P          C2C          C2P  -71.940", "GLONASS COD/PHS/BIS")
    channels = labelled("  1 R01  1", "GLONASS SLOT / FRQ #")
    (tmp_path / "in").write_text(header(["R C1C L1C"], more=channels + declared) + epoch(0, {"R01": [2e7, 1.069e8]}))
    convert("in", "-o", "a.rtcm3")
    convert("a.rtcm3", "-o", "a.rnx")
    assert declared.rstrip() in (tmp_path / "a.rnx").read_text()


def test_every_capture_is_converted_or_refused_with_its_messages_named(convert, shared, tmp_path):
    refused = []
    for path in captures(shared):
        (tmp_path / "head").write_bytes(path.read_bytes()[:20_000])
        try:
            convert("head", "--date", start_of(path).calendar.date(), "-o", "out.rnx")
        except InputError as error:
            refused.append(str(error).split("only messages ")[1].split(".")[0])
    assert refused == ["1030", "1031", "1032", "1005, 1029", "1230", "1073, 1083, 1093"]


def test_rinex_comes_back_from_rtcm_without_a_date(convert, shared, tmp_path, caplog):
    convert(path := shared / "samples/rinex/ACOR00ESP_R_20213550000_01D_30S_MO.crx", "-o", "a.rtcm3")
    convert("a.rtcm3", "-o", "a.rnx")
    assert "(R 3Q)" in caplog.text  # MSM has no number for it
    for given, got in zip(ObservationFile(path).read(), ObservationFile(tmp_path / "a.rnx").read(), strict=True):
        sent = given.select(np.array([not name.endswith("3Q") for name in names_of(given)]))
        assert (got.time, names_of(got)) == (sent.time, names_of(sent))
        assert got.code_m == pytest.approx(sent.code_m, abs=0.0011, rel=0, nan_ok=True)
        cycles = got.phase_cycles - sent.phase_cycles
        assert np.nanmax(np.abs(cycles - np.rint(cycles))) < 0.0011
        assert np.array_equal(np.isnan(cycles), np.isnan(sent.phase_cycles))


@pytest.mark.parametrize("name", ["rtklib_testglo.rtcm3", "swift_hemi.rtcm"], ids=["GPS weeks only", "no weeks"])
def test_a_recording_without_a_date_asks_for_one(convert, samples, tmp_path, name):
    with pytest.raises(InputError, match="Add --date"):
        convert(samples / name, "-o", "out.rnx")
    assert not list(tmp_path.iterdir())


def test_a_date_that_does_not_fit_the_recording_is_reported(convert, samples, caplog):
    convert(samples / "swift_leica.rtcm", "--date", "2018-01-10", "-o", "out.rnx")
    assert "dates itself 2018-01-02" in caplog.text and "starts on a Tuesday, so it is dated 2018-01-09" in caplog.text


def test_ephemerides_are_written_on_request_and_otherwise_mentioned(convert, samples, tmp_path, caplog):
    words = samples / "rtklib_testglo.rtcm3", "--date", "2009-12-18", "-o", "out.rnx"
    convert(*words)
    assert "21 ephemerides. Add --navigation" in caplog.text
    convert(*words, "--navigation", "nav.rnx")
    assert len(read_navigation(tmp_path / "nav.rnx")) == 21
    assert ObservationFile(tmp_path / "out.rnx").start == GpsTime.from_calendar(2009, 12, 18, 23, 7)


def test_ephemerides_alone_go_to_a_navigation_file_and_back(convert, samples, tmp_path):
    convert(samples / "swift_eph.rtcm", "-o", "a.rnx")
    convert("a.rnx", "-o", "b.rtcm3")
    convert("b.rtcm3", "-o", "c.rnx")
    assert set(identities((tmp_path / "b.rtcm3").read_bytes())) == {1013, 1019, 1020, 1042, 1044, 1046}
    assert (tmp_path / "a.rnx").read_bytes() == (tmp_path / "c.rnx").read_bytes()


def test_a_days_navigation_file_comes_back_from_rtcm(convert, shared, tmp_path):
    convert(path := shared / "samples/rinex/p1462100.18g", "-o", "a.rtcm3")
    convert("a.rtcm3", "-o", "a.rnx")
    sent, got = ({(e.satellite, e.toe) for e in read_navigation(p)} for p in (path, tmp_path / "a.rnx"))
    assert got == sent


def test_channels_that_come_late_serve_from_the_first_epoch(convert, tmp_path):
    (tmp_path / "in").write_bytes(msm(0, 1084) + msm(1, 1087))
    convert("in", "--date", START.calendar.date(), "-o", "out.rnx")
    assert np.isfinite(next(ObservationFile(tmp_path / "out.rnx").read()).phase_cycles[0])


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("ntripstreams_aamakinen.rtcm3", "GLONASS phases, since no message gives their frequency channels"),
        ("gpsd_ublox-zed-f9t-rtcm3.log", "8496 bytes outside good frames"),
        ("swift_1012_first.rtcm", "5 of type 1030, 5 of type 1031"),
        ("swift_switch-legacy-msm-legacy-msm.rtcm", "The header describes only the first"),
        ("rtklib_GMSD7_20121014.rtcm3", "gives no position"),
    ],
)
def test_what_a_rinex_file_leaves_out_is_said(convert, samples, caplog, name, said):
    convert(samples / name, "--date", start_of(samples / name).calendar.date(), "-o", "out.rnx")
    assert said in caplog.text


def test_what_rtcm_leaves_out_is_said(convert, tmp_path, caplog):
    records = {"G01": [2.1e7, 1.1e8], "R01": [2.1e7, 1.1e8]}
    (tmp_path / "in").write_text(header(("G C1C L1C", "R C1C L1C"), position_m=(0, 0, 0)) + epoch(0, records))
    convert("in", "-o", "out.rtcm3")
    assert "(R 1C)" in caplog.text and "gives no position" in caplog.text
    assert [number for number, _ in frames_of((tmp_path / "out.rtcm3").read_bytes())] == [1013, 1077]


@pytest.mark.parametrize(
    ("content", "words", "said"),
    [
        (b"", "-o out.rnx", "in is empty"),
        (b"HTTP/1.1 401 Unauthorized\r\n\r\n", "-o out.rnx", "caster's reply, 'HTTP/1.1 401 Unauthorized'"),
        (bytes(range(256)) * 9, "-o out.rnx", "neither RTCM 3 nor RINEX"),
        (msm(0), "-o out.rtcm3", "must end in .rnx"),
        (msm(0), "-o in", "different files"),
        (msm(0), "-o out.rnx --date 05/03/2024", "YYYY-MM-DD"),
        (msm(0), "-o out.rnx --date 1024-03-05", "Check the year"),
        (msm(0), "-o out.rnx --date 2024-03-05 --navigation n.rnx", "holds no ephemerides"),
        (msm(0), "-o nowhere/out.rnx --date 2024-03-05", "Cannot write"),
        ((header() + epochs(range(3))).encode(), "-o out.rnx", "must end in .rtcm3"),
        ((header() + epochs(range(3))).encode(), "-o out.rtcm3 --date 2024-03-05", "Leave them out"),
        ((header() + epochs(range(3)) + "nonsense\n" + epoch(4)).encode(), "-o out.rtcm3", "line"),
        (header().encode(), "-o out.rtcm3", "no (observations|epoch)"),
    ],
    ids=range(13),
)
def test_a_mistake_is_explained_and_leaves_earlier_results_alone(convert, tmp_path, content, words, said):
    files = {"in": content, "out.rnx": b"earlier", "out.rtcm3": b"earlier"}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=said):
        convert("in", *words.split())
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == files
