import pytest
from pynmeagps import ecef2llh

from netrtk.errors import InputError
from netrtk.formats.rtcm.announcements import StationDescription
from netrtk.service.setup import prepare
from netrtk.sources.configuration import read_settings
from netrtk.sources.network import open_network
from netrtk.sources.overrides import disagreements, live_station
from netrtk.sources.settings import StationSettings

STATION = '[stations.A]\npassword = "hunter2"\n'
POINT_M = 3_900_000.0, 330_000.0, 5_019_250.0


def prepared(tmp_path, text, version="version = 1\n"):
    return prepare(tmp_path / "netrtk.toml", (version + text).encode(), [], is_first=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sate = 'x'", "sate is not a key. Did you mean state?"),
        ("[cluster]\nbrokers = 'nats://a'\nregoin = 'x'", "cluster.regoin is not a key. Did you mean region?"),
        ("[caster]\nstate = 'x'", "caster.state is not a key. Move it above"),
        ("[caster]\nport = '2101'", "caster.port must be a whole number"),
        ("[caster]\nport = 70000", "caster.port should be less than or equal to 65535"),
        ("[caster]\ntls_port = 2102", "caster needs both tls_port and certificate"),
        ("[caster]\ntls_port = 2102\ncertificate = 'none.pem'", "caster.certificate: cannot use"),
        ("[caster]\npublic = ['VSR']", "caster.public names 'VSR'"),
        ("[caster]\nmax_rovers = 0", "caster.max_rovers should be greater"),
        pytest.param("".join(f"stations.S{n}.password = 'x'\n" for n in range(5001)), "over the limit", id="streams"),
        ("wait_s = nan", "wait_s should be a finite number"),
        ("date = '2018-01-21'", "date must be a date without quotes"),
        ("antex = 'none.atx'", "antex names"),
        ("database = 'hunter2'", "database must be a postgresql:// URL"),
        ("[[stations]]\npassword = 'hunter2'", "stations must be a table"),
        ("[stations.A]", "stations.A needs a url"),
        ("[stations.A]\npassword = ['hunter2']", "stations.A.password must be text"),
        (
            "[stations.A]\npassword = '${NETRTK_UNSET}'",
            "stations.A.password needs the environment variable NETRTK_UNSET",
        ),
        ("[stations.A]\nurl = 'http://a:hunter2@127.0.0.1/A'", "stations.A.url: the URL has no known scheme"),
        ("[stations.A]\nurl = 'ntrip://a:hunter2@127.0.0.1'", "stations.A.url names no mountpoint"),
        ("[stations.A]\npassword = hunter2", "line 3"),
        (STATION + "position = [52.2, 4.8, 40]", "stations.A.position must be the marker's ECEF"),
        (STATION + "antenna_height = 150", "stations.A.antenna_height should be less"),
        (STATION + STATION.replace("A]", "a]"), "stations.a has the name of another"),
        (STATION.replace("A]", "vrs]"), "stations.vrs has the name of another"),
        (STATION.replace("A]", "'../A']"), "stations.'../A' needs a name of"),
    ],
)
def test_a_mistake_names_its_key_and_repeats_no_password(tmp_path, text, message):
    with pytest.raises(InputError) as refusal:
        prepared(tmp_path, text)
    assert message in str(refusal.value) and "netrtk.toml" in str(refusal.value) and "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(("line", "message"), [("", "version is missing"), ("version = 2\n", "Upgrade netrtk")])
def test_the_version_is_checked_before_the_keys(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        prepared(tmp_path, "new_key = 1", line)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_from_windows_is_read_and_its_paths_count_from_it(tmp_path, encoding):
    (tmp_path / "netrtk.toml").write_bytes("version = 1\r\nframe = 'Réseau'\r\nantex = 'a.atx'\r\n".encode(encoding))
    settings = read_settings(tmp_path / "netrtk.toml")
    assert (settings.frame, settings.state, settings.antex) == ("Réseau", tmp_path / "state", [tmp_path / "a.atx"])


@pytest.mark.parametrize(
    "keys",
    ["url = 'ntrip://ann:${SECRET}@${PLACE}/A'", "url = 'ntrip://ann@127.0.0.1:9/A'\npassword = '${SECRET}'"],
)
def test_a_secret_from_the_environment_arrives_as_it_is(tmp_path, monkeypatch, keys):
    monkeypatch.setenv("SECRET", "p@ss%41/:${X}")
    monkeypatch.setenv("PLACE", "127.0.0.1:9")
    setup = prepared(tmp_path, f"[stations.A]\n{keys}")
    endpoint = setup.links["A"].endpoint
    assert (endpoint.user, endpoint.password, endpoint.port) == ("ann", "p@ss%41/:${X}", 9)
    assert "p@ss" not in repr(setup)


def test_a_configuration_is_a_network_without_its_secrets_once_it_has_an_archive(tmp_path):
    (tmp_path / "netrtk.toml").write_text("version = 1\n[stations.A]\npassword = '${NETRTK_UNSET}'")
    with pytest.raises(InputError, match="has no archive in"):
        open_network(tmp_path / "netrtk.toml")


def test_the_operators_height_lowers_the_marker_under_the_streams_reference_point():
    said = StationDescription(1, POINT_M, 0.2)
    station = live_station("A", StationSettings(password="x", antenna_height=1.5), said)
    assert station.reference_point_m == pytest.approx(POINT_M, abs=1e-6)
    assert ecef2llh(*POINT_M)[2] - ecef2llh(*station.marker_m)[2] == pytest.approx(1.5, abs=1e-4)
    assert disagreements(station, said) == []


def test_the_operators_marker_takes_the_streams_height_and_the_difference_is_told():
    said = StationDescription(1, POINT_M, 0.2, "TRM57971.00     NONE")
    station = live_station("A", StationSettings(password="x", position=list(POINT_M), antenna="leiar25.r4 leit"), said)
    assert (station.marker_m, station.antenna_offset_m[2], station.antenna) == (POINT_M, 0.2, "LEIAR25.R4      LEIT")
    place, antenna = disagreements(station, said)
    assert "-0.200 m up" in place and "TRM57971.00" in antenna


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_any_encoding_will_do_for_comments(tmp_path, encoding):
    (path := tmp_path / "netrtk.toml").write_bytes("version = 1\r\nwait_s = 0.5  # réglé\r\n".encode(encoding))
    assert read_settings(path).wait_s == 0.5


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("frame = 'é'".encode("cp1252"), "line 3, is not UTF-8"),
        (rb'state = "C:\Users\gnss"', "line 3.*with / between its folders"),
        (b"wait_s = 0,5", "line 3.*decimals with a point"),
        (b"date = 21.01.2018", "line 3.*as 2018-01-21"),
        ("wait_s\N{NO-BREAK SPACE}= 1".encode(), "line 3.*invisible character"),
    ],
)
def test_a_slip_in_a_line_is_named(tmp_path, line, message):
    (path := tmp_path / "netrtk.toml").write_bytes(b"# \xe9\nversion = 1\n" + line + b"\n")
    with pytest.raises(InputError, match=message):
        read_settings(path)
