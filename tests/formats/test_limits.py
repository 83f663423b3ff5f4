"""Files past the limits are refused by one process that has little memory and processor time to spend on them."""

import gzip
import json
import subprocess
import sys

import hatanaka
import ncompress
import pytest

from tests.rinex_text import antex, antex_antenna, epochs, header, labelled, navigation_header
from tests.sinex_text import estimates, sinex

MIB = 1 << 20
READER = """
import json, resource, sys
from pathlib import Path
from netrtk.errors import InputError
from netrtk.formats.antex import read_antex as antex
from netrtk.formats.rinex.navigation_reader import read_navigation as navigation
from netrtk.formats.rinex.observation_reader import ObservationFile
from netrtk.formats.sp3 import read_sp3
from netrtk.formats.station_list import read_station_list as stations
from netrtk.sources.configuration import read_settings as settings
from netrtk.sources.network import open_network as network

def observations(path): return sum(1 for _ in ObservationFile(path).read())
def orbits(path): return read_sp3([path])

in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
caps = {resource.RLIMIT_AS: in_use + (128 << 20), resource.RLIMIT_FSIZE: 32 << 20, resource.RLIMIT_CPU: 30}
for kind, most in caps.items():
    resource.setrlimit(kind, (most, most))
said = {}
for path in Path(sys.argv[1]).iterdir():
    try:
        said[path.name] = repr(globals()[path.suffix[1:]](path))
    except InputError as error:
        said[path.name] = str(error)
print(json.dumps(said))
"""
START = (header() + epochs(range(2))).encode()


def bomb(start, filler):
    """Unpacks to 4 GiB."""
    return gzip.compress(start) + gzip.compress(filler * (MIB // len(filler))) * 4096


def compress_bomb():
    return ncompress.compress(START + b"\n" * 40 * MIB)


def many_types():
    lines = (labelled(f"{'' if n else 'G  390':6}{' C1C' * 13}", "SYS / # / OBS TYPES") for n in range(30))
    return header([], more="".join(lines)) + epochs([0])


def many_orbits():
    position = f"PG01{15000:14.6f}{15000:14.6f}{15000:14.6f}\n"
    return "#dP\n" + "".join(f"*  2024  5  1 12  0 {n / 1000:11.8f}\n{position}" for n in range(25_001))


def many_stations(path):
    path.mkdir()
    for number in range(2001):
        (path / str(number)).write_text(header(marker=f"S{number}") + epochs([0]))


def many_files(path):
    path.mkdir()
    (first := path / "first").touch()
    for number in range(50_000):
        (path / str(number)).hardlink_to(first)


def huge(path):
    with path.open("wb") as file:
        file.truncate(1 << 36)  # sparse


# By the name of the file, which ends in that of its reader: the content or what makes it, and the refusal.
CASES = {
    "line.observations": (lambda _: START + b"x" * MIB, "line 12, is longer than the limit of 8192"),
    "header.observations": (lambda _: header(more=labelled("", "COMMENT") * 10_000), "limit of 10000 lines"),
    "types.observations": (lambda _: many_types(), "limit of 256 types"),
    "gzip.observations": (lambda _: bomb(START, b"\n"), "limit of 100 times its size"),
    "zeros.observations": (lambda _: bomb(START, b"\0"), "longer than the limit"),
    "compress.observations": (lambda _: compress_bomb(), "limit of 100 times its size"),
    "hatanaka.observations": (lambda _: bomb(hatanaka.rnx2crx(START), b"\n\n0 0\n"), "limit of 100 times its size"),
    "huge.observations": (huge, "limit of 32768 MiB"),
    "huge.navigation": (huge, "limit of 256 MiB"),
    "gzip.navigation": (lambda _: bomb(navigation_header().encode(), b"    1\n"), "limit of 100 times its size"),
    "antenna.antex": (lambda _: antex(antex_antenna() + "\n" * 50_000), "limit of 50000 lines for one antenna"),
    "gzip.antex": (lambda _: bomb(antex().encode(), b" " * 79 + b"\n"), "limit of 100 times its size"),
    "epochs.orbits": (lambda _: many_orbits(), "limit of 25000 epochs"),
    "line.stations": (lambda _: "name,x,y,z\n" + "," * MIB, "line 2, is longer than the limit"),
    "rows.stations": (lambda _: "name,x,y,z\n" + "".join(f"S{n}\n" for n in range(20_001)), "limit of 20000 stations"),
    "sinex.stations": (
        lambda _: sinex(
            "".join(map(estimates("SITE").splitlines(True)[0].replace("SITE", "{:04X}").format, range(20_001)))
        ),
        "limit of 20000 solutions",
    ),
    "large.stations": (lambda _: "#\n" * 3 * MIB, "limit of 4 MiB"),
    "huge.settings": (huge, "limit of 4 MiB"),
    "stations.network": (many_stations, "limit of 2000 stations"),
    "files.network": (many_files, "limit of 50000 files"),
}


@pytest.fixture(scope="module")
def said(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, (make, _) in CASES.items():
        if content := make(folder / name):
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    done = subprocess.run([sys.executable, "-c", READER, folder], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    # A navigation file is used up to its fault, which is a warning.
    return {name: text + done.stderr * (name in done.stderr) for name, text in json.loads(done.stdout).items()}


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on a process's memory")
def test_each_refusal_names_the_file_and_the_limit(said):
    assert not {
        name: said[name] for name, (_, limit) in CASES.items() if not (name in said[name] and limit in said[name])
    }
