import gzip

import numpy as np
import pytest
from pyproj import Transformer

from netrtk.errors import InputError
from netrtk.formats.station_list import read_station_list
from tests.sinex_text import estimates, sinex, span

PLAIN = "name,x,y,z\nSète,4201577.209,-189859.856,4779064.567\n"


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8"):
        (path := tmp_path / "stations.csv").write_bytes(text.encode(encoding))
        return read_station_list(path)

    return read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        PLAIN.replace(",", "\t").replace("\n", "\r"),
        'Our stations\n\n Z (m), Name ,X_m,Y,\n,,,\n# checked\n4779064.567,"Sète",4.201577209e6,-189859.856,\n\n',
        "# Site X Y Z, in May\n SITE  X (m)  Y (m)  Z (m)\n -----\n Sète\t4201577,209 -189859,856  4779064,567",
        "# name x y z\nSète 4201577.209 \N{EN DASH}189859.856 4779064.567\n",
        'ID,Station name,X [mm],Y in mm,Z (metres),n,n\n7,Sète,4201577209,-189859856,"4,779,064.567","a\nb",c',
        "sep=;\nname;x;y;z\n;m;m;m\nSète;4.201.577,209;-189 859,856;4'779'064.567\n",
    ],
    ids=["plain", "continental", "tabs", "typed", "aligned", "commented", "exported", "grouped"],
)
def test_a_list_reads_alike_however_it_was_saved(read, text, encoding):
    (station,) = read(text, encoding)
    assert station.name == "Sète"
    assert station.marker_m == pytest.approx((4201577.209, -189859.856, 4779064.567), abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "name,lat,lon,h\nA,-33.50125,-70.25,520.5",
        "Site;Longitude (°);Latitude (°);Elevation;Ellipsoidal height (m)\nA;289,75;-33,50125;493;520,5",
        "name,latitude,longitude,height\nA,33°30'04.5\"S,70° 15' W,520.5",
        "name,x,y,z,lat,lon,h\nA,,,,-33 30 4.5,W70:15:00,520.5",
    ],
)
def test_latitude_longitude_and_height_give_the_position_that_proj_finds(read, caplog, text):
    expected_m = Transformer.from_crs("EPSG:4979", "EPSG:4978").transform(-33.50125, -70.25, 520.5)
    assert read(text)[0].marker_m == pytest.approx(expected_m, abs=1e-4)
    assert not caplog.text


def test_an_agencys_list_gives_what_numpy_reads_in_it(shared, caplog):
    path = shared / "samples/coordinates/coorrgf93_2018-020.txt"
    table = np.loadtxt(path, str, skiprows=18, encoding="latin-1")
    assert len(table) > 400
    assert [(s.name, s.marker_m) for s in read_station_list(path)] == [(r[0], tuple(map(float, r[2:5]))) for r in table]
    assert not caplog.text


@pytest.mark.parametrize("save", [str.encode, lambda t: gzip.compress(t.encode()), lambda t: t.encode("utf-16")])
def test_sinex_gives_its_estimates_and_not_its_a_priori_values(tmp_path, caplog, save):
    (path := tmp_path / "week").write_bytes(save(sinex(estimates("ALFA", (4e6, -2e5, 5e6)) + estimates("BETA"))))
    first, second = read_station_list(path)
    assert (first.name, first.marker_m, first.epoch, second.name) == ("ALFA", (4e6, -2e5, 5e6), "2020.500", "BETA")
    assert not caplog.text


def test_of_a_sites_solutions_in_sinex_the_latest_is_taken_with_a_warning(read, caplog):
    spans = span("ALFA", 1, "10:001:00000") + span("ALFA", 2, "98:001:00000")
    (station,) = read(sinex(estimates("ALFA", (1, 2, 3), 1) + estimates("ALFA", (4, 5, 6), 2), spans))
    assert station.marker_m == (1, 2, 3)
    assert "several solutions for ALFA" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "name x y z antenna antenna height\nA 1 2 3 LEIAR25.R4      LEIT 0.15",
        'name x y z AntennaType ant_height\nA 1 2 3 "LEIAR25.R4 LEIT" 0.15',
        "name,x,y,z,antenna,radome,Antenna height (cm),antenna serial\nA,1,2,3,LEIAR25.R4,LEIT,15,77",
    ],
)
def test_an_antenna_keeps_its_radome_and_height(read, caplog, text):
    assert [(s.antenna, s.antenna_height_m) for s in read(text)] == [("LEIAR25.R4      LEIT", 0.15)]
    assert not caplog.text


def test_the_optional_columns_may_be_left_blank(read, caplog):
    text = "name,x,y,z,Antenna type,Antenna height,frame,epoch\nA,1,2,3,leiar25 leit,0,ITRF2020,2020\n"
    full, bare = read(text + "B,,,,,,itrf 2020,2020.0\n")
    assert (full.antenna, full.antenna_height_m, full.frame) == ("LEIAR25         LEIT", 0, "ITRF2020")
    assert (bare.marker_m, bare.antenna, bare.antenna_height_m) == (None, "", None)
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,east,north,h\nA,1,2,3\n", "no heading line with the columns name,x,y,z"),
        ("name,lat,lon,elevation\nA,1,2,3\n", "above the ellipsoid"),
        ("name,lat,lon,h\nA,120,30,3\n", "line 2: latitude 120 and longitude 30"),
        ("name,lat,lon,h\nA,-12 30 0 S,30,3\n", "line 2: latitude is"),
        ("name,lat,lon,h\nA,12E,30N,3\n", "line 2: latitude is"),
        ("name,lat,lon (°W),h\nA,12,30,3\n", "the unit of 'lon"),
        ("name,lat,lon,height_ft\nA,12,30,3\n", "the unit of 'height_ft'"),
        ("name x y z\n(km) (km) (km)\nA 1 2 3\n", r"line 2 gives the unit \(km\)"),
        ("name lat lon h\nSite 2 52.1 4.4 70\n", "line 2 has 5 values between blanks, where 4"),
        ("name domes x y z sigma\nA 1 1 2 3 0\nB 1 2 3 0\n", "line 3 has 5 values"),
        ("name x y z antenna_height sigma\nA 1 2 3 0.01\n", "line 2 has 5 values"),
        ('name,x,y,z,note\nA,1,2,3,"roof\nB,1,2,3,\n', "line 2: a quotation mark is not closed"),
        ("name,x,y,z\nA,4.20158E+06,2,3\n", "as a spreadsheet rounds it"),
        ("PK\3\4", "is not text.*CSV"),
        (sinex(estimates("ALFA")).split("-SOLUTION/ESTIMATE")[0], "cut short"),
        (sinex(estimates("ALFA").replace("STAY", "VELY")), "'ALFA' lacks STAX, STAY or STAZ"),
        (sinex(estimates("ALFA").replace(" m  ", " mm ")), "line 12: .* cannot be read"),
        (sinex(""), "no STAX"),
        ("name,x,y,z,x\n", "two columns called 'x'"),
        ("name,x,y,z\nA,1,nan,3\n", "line 2: y is 'nan'"),
        ("name;x;y;z\nA;4.201.577;2;3\n", "line 2: x is"),
        ("name,x,y,z\nA,1,5,2,5,3,5\n", "line 2 has more values"),
        ("name,x,y,z\n\nA,1,2\n", "line 3: 'A' lacks a coordinate"),
        ("name,x,y,z\n,1,2,3\n", "not a station name"),
        ("name,x,y,z\nA,1,2,3\na,1,2,4\n", "line 3: 'a' is listed twice"),
        ("name,x,y,z,antenna_height\nA,1,2,3,1500\n", "antenna_height is 1500"),
        ("name,x,y,z,frame\nA,1,2,3,ETRF2000\nB,1,2,3,ITRF2020\n", "'A' in 'ETRF2000', 'B' in 'ITRF2020'"),
    ],
)
def test_a_bad_list_is_refused_with_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("heading", "meant"),
    [("antena", "antenna"), ("Antenna hieght", "antenna_height"), ("height", "antenna_height"), ("frmae", "frame")],
)
def test_a_misspelt_column_is_warned_of_and_other_columns_are_not(read, caplog, heading, meant):
    read(f"name,x,y,z,{heading},domes,sigma_up_m,owner\nA,1,2,3,,,,\n")
    (message,) = caplog.messages
    assert f"{heading!r} is not used. If it means {meant}," in message


def test_a_name_in_a_code_page_is_shown_as_it_was_read(read, caplog):
    read(PLAIN.replace("Sète", "Łeba"), "cp1250")
    assert "line 2 is not UTF-8. As Windows-1252 the name is '£eba'" in caplog.text


def test_mixed_epochs_are_warned_of(read, caplog):
    read("name,x,y,z,epoch\nA,1,2,3,2010\nB,1,2,3,2020\n")
    assert "mixes the epochs" in caplog.text
