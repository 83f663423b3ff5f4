import json
import re

import pytest
import typer
from typer.testing import CliRunner

from netrtk.cli.simulate import simulate
from netrtk.errors import InputError
from netrtk.sources.network import open_network

HERE, THERE = "4234432.8369,593523.6419,4717269.9006", "4234271.9323,596675.1981,4717033.5922"


def run(folder, *arguments):
    app = typer.Typer()
    app.command()(simulate)
    result = CliRunner().invoke(app, ["-o", str(folder), *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads((folder / "truth" / "manifest.json").read_text())


def test_options_override_the_preset(tmp_path):
    options = "--stations 2 --duration 2 --preset luo --ionosphere storm --multipath 0 --place -33.9,18.4"
    manifest = run(tmp_path, *options.split(), "--fault", "outage:station=s002,at_s=1")
    assert [manifest["levels"][key] for key in ("ionosphere_ppm", "multipath_m", "code_noise_m")] == [8.6, 0, 1]
    assert manifest["stations"][0]["marker_m"][2] == pytest.approx(-3.54e6, abs=3e4)
    assert [list(epoch.observations) for epoch in open_network(tmp_path).epochs()] == [["S001", "S002"], ["S001"]]


def test_a_route_sets_the_duration_and_receivers_can_keep_their_biases_to_themselves(tmp_path):
    options = "--stations 2 --systems r --makes 2 --no-declare-biases --route 3 --route-speed 10 --interval 100"
    manifest = run(tmp_path, *options.split())
    assert (tmp_path / "rovers/D001.rnx").read_text().count("\n> ") == 4
    assert manifest["glonass_biases_m"]["S001"] == manifest["glonass_biases_m"]["D001"]
    assert {station.glonass_biases_m for station in open_network(tmp_path).stations} == {(None,) * 4}


def test_a_station_list_gives_names_positions_and_antenna_heights(tmp_path):
    (tmp_path / "list.csv").write_text(f"name,x,y,z,antenna_height\nfrei00deu,{HERE},1.25\nB,{THERE},\n")
    run(tmp_path / "network", "--station-list", tmp_path / "list.csv", "--duration", 1)
    second, first = open_network(tmp_path / "network").stations
    assert (first.name, second.name) == ("FREI", "B___")
    assert (first.marker_m, first.antenna_offset_m) == (tuple(map(float, HERE.split(","))), (0, 0, 1.25))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (f"AAAA,{HERE}", "--station-list is 1, but must be from 2 to 999"),
        (f"AAAA1,{HERE}\nAAAA2,{THERE}", "2 receivers are named AAAA"),
        (f"AAAA,{HERE}\n../B,{THERE}", "'../B' must be four capital letters"),
        (f"AAAA,{HERE}\nBBBB,,,", "'BBBB' has no position"),
        (f"AAAA,{HERE}\nBBBB,48,8,400", "BBBB is not near the Earth's surface"),
        (f"AAAA,{HERE}\nBBBB,-6378137,0,0", "must be from 0 to 3000 km"),
    ],
)
def test_an_unusable_station_list_is_refused(tmp_path, rows, message):
    (tmp_path / "list.csv").write_text(f"name,x,y,z\n{rows}\n")
    with pytest.raises(InputError, match=re.escape(message)):
        run(tmp_path / "network", "--station-list", tmp_path / "list.csv")


@pytest.mark.parametrize(
    ("arguments", "limit"),
    [
        ("--stations 1000000000", "from 2 to 999"),
        ("--stations 0", "from 2 to 999"),
        ("--spacing 0", "from 0.01 to 1000 km"),
        ("--spacing 500 --stations 100", "to 300 km for 100 stations"),
        ("--spacing nan", "from 0.01"),
        ("--duration inf", "to 604800 s"),
        ("--duration -5", "from 1 to"),
        ("--duration 86400 --stations 500", "at most 4000 s"),
        ("--interval 0", "from 0.1 to 3600 s"),
        ("--interval 0.25", "multiple of 0.1 s"),
        ("--seed -1", "from 0 to 4294967295"),
        ("--rovers 5000", "from 0 to 999"),
        ("--place 91,0", "from -90 to 90"),
        ("--place Paris", "such as -33.9,18.4,50"),
        ("--start 1999-01-01", "from 2007 to 2079"),
        ("--start 2025-01-01T00:00+02:00", "without a zone"),
        ("--systems GJ", "G, R, E and C"),
        ("--systems E --constellation luo", "must include G"),
        ("--mask 90", "from 3 to 40"),
        ("--preset old", "modern or luo"),
        ("--ionosphere wild", "quiet, active, storm"),
        ("--troposphere 1e9", "from 0 to 10 ppm"),
        ("--code-noise -1", "from 0 to 10 m"),
        ("--station-list list.csv --spacing 5", "Leave out"),
        ("--fault fire", "one of slip, outage"),
        ("--fault outage", "station=...,at_s=..."),
        ("--fault outage:station=S001,at=5", "station, at_s, duration_s, keeps_lock"),
        ("--fault outage:station=S001,at_s=soon", "a number"),
        ("--fault outage:station=S001,at_s=600", "from 0 to 599 s"),
        ("--fault outage:station=S001,at_s=5,duration_s=nan", "from 1 to"),
        ("--fault outage:station=NONE,at_s=5", "one of S001 S002"),
        ("--fault slip:station=S001,satellite=G02,at_s=5", "one of C05"),
        ("--fault slip:station=S001,satellite=G13,at_s=5,cycles=1/1/1/1", "from 1 to 3"),
        ("--fault clock-jump:station=S001,at_s=5,shows_in=doppler", "code, phase or both"),
        ("--fault moved-antenna:station=S001,at_s=5", "east_m, north_m or up_m"),
        ("--fault bad-ephemeris:satellite=R01", "one of G01"),
        ("--fault signals:station=S001,signals=G9Z", "G1C/G2L"),
        ("--fault late:station=S001", "files do not record"),
    ],
)
def test_an_impossible_request_is_refused_with_its_option_and_limit(tmp_path, arguments, limit):
    with pytest.raises(InputError) as refusal:
        run(tmp_path / "network", *arguments.split())
    assert arguments.split()[0] in str(refusal.value) and limit in str(refusal.value)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "message"), [("file", "is a file"), ("file/below", "Cannot write")])
def test_an_unwritable_place_is_refused(tmp_path, name, message):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        run(tmp_path / name)
