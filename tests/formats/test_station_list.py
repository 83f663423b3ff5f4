import pytest

from netrtk.errors import InputError
from netrtk.formats.station_list import read_station_list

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
    ],
    ids=["plain", "continental", "tabs", "typed"],
)
def test_a_list_reads_alike_however_it_was_saved(read, text, encoding):
    assert [(s.name, s.marker_m) for s in read(text, encoding)] == [("Sète", (4201577.209, -189859.856, 4779064.567))]


def test_the_optional_columns_may_be_left_blank(read, caplog):
    text = "name,x,y,z,Antenna type,Antenna height,frame,epoch\nA,1,2,3,leiar25 leit,0,ITRF2020,2020\n"
    full, bare = read(text + "B,,,,,,itrf 2020,2020.0\n")
    assert (full.antenna, full.antenna_height_m, full.frame) == ("LEIAR25         LEIT", 0, "ITRF2020")
    assert (bare.marker_m, bare.antenna, bare.antenna_height_m) == (None, "", None)
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lat,lon,h\nA,1,2,3\n", "no heading line with the columns name,x,y,z"),
        ("name,x,y,z,x\n", "two columns called 'x'"),
        ("name,x,y,z\nA,1,nan,3\n", "line 2: y is 'nan'"),
        ("name;x;y;z\nA;4.201.577,2;2;3\n", "line 2: x is"),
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


def test_unused_columns_and_mixed_epochs_are_warned_of(read, caplog):
    read("name,x,y,z,epoch,antena\nA,1,2,3,2010,\nB,1,2,3,2020,\n")
    assert "['antena'] are not used" in caplog.text
    assert "mixes the epochs" in caplog.text
