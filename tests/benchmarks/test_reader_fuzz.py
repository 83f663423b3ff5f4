"""Damaged files, by the ten thousand. Each gives sound values or an InputError, and takes no long time.

    FUZZ_CASES=20000 FUZZ_SEED=1 pytest -s tests/benchmarks/test_reader_fuzz.py

A case's damage follows from the seed and its number, and a failing one is kept in the test's temporary folder.
"""

import gzip
import logging
import math
import os
import random
import re
import time
import traceback
import warnings
from dataclasses import astuple

import hatanaka
import ncompress
import numpy as np
import pytest

from netrtk.errors import InputError
from netrtk.formats.antex import read_antex
from netrtk.formats.rinex.navigation_reader import read_navigation
from netrtk.formats.rinex.observation_reader import ObservationFile
from netrtk.formats.sp3 import read_sp3
from netrtk.formats.station_list import read_station_list
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.ephemerides import Ephemerides
from tests.rinex_text import antenna_lines, antex, antex_antenna, epochs, event, header, labelled, types_line
from tests.sinex_text import estimates, sinex, span

CASES, SEED = int(os.environ.get("FUZZ_CASES", 2000)), os.environ.get("FUZZ_SEED", "1")
SLOWEST_S = 2
WORDS = [
    *b'0 -1 1 99 999 9999 99999999999 1e308 1e-320 9e99 nan inf - + . , ; " # > * & D+99 1_0'.split(),
    *(b"", b" ", b"\n", b"\r", b"\t", b"\0", b"\xff", b"\xb2", "é".encode(), "\N{ARABIC-INDIC DIGIT THREE}".encode()),
]
PACKINGS = [gzip.compress, ncompress.compress, lambda data: data.decode("latin-1").encode("utf-16")]


def damaged(data, chance):
    lines = data.splitlines(keepends=True) or [b""]
    place = chance.randrange(min(len(lines), chance.choice([30, len(lines)])))
    line, word = lines[place], chance.choice(WORDS)
    column, numbers = chance.randrange(len(line) + 1), list(re.finditer(rb" *[-\d.]+([DE][-+]\d\d)?", line))
    match chance.randrange(9):
        case 0:
            del lines[place : place + chance.choice([1, 1, 5])]
        case 1:
            lines.insert(place, chance.choice(lines))
        case 2:
            lines[place:] = [line[:column]]
        case 3:
            lines[place] = line[:column] + word + line[column + chance.randrange(3) :]
        case 4:
            lines[place] = line[:column] + chance.randbytes(1) + line[column + 1 :]
        case 5 | 6 if numbers:
            start, end = chance.choice(numbers).span()
            lines[place] = line[:start] + word.rjust(end - start) + line[end:]
        case _:
            lines[place] = line[:column] + word + line[column + len(word) :]
    return b"".join(lines)


def case(seeds, chance):
    data = chance.choice(seeds)
    for _ in range(chance.choice([1, 1, 2, 4])):
        data = damaged(data, chance)
    if chance.random() < 0.1:
        data = chance.choice(PACKINGS)(data)
        return damaged(data, chance) if chance.random() < 0.5 else data
    return data


def starts(folder, lines):
    return [b"".join(hatanaka.decompress(path).splitlines(keepends=True)[:lines]) for path in sorted(folder.iterdir())]


def observation_seeds(samples):
    events = event(4, antenna_lines() + types_line("G C1C L1C C2W") + labelled("G   10", "SYS / SCALE FACTOR"))
    own = (header() + epochs([0, 1]) + events + epochs([2, 3])).encode()
    real = [text for text in starts(samples / "rinex", 130) if text[20:21] == b"O"]
    return [
        *real,
        own,
        own,
        hatanaka.rnx2crx(own),
        (samples / "rinex/clckReset_U_20190320000_10M_10M_MO.crx").read_bytes(),
    ]


def navigation_seeds(samples):
    texts = [text.splitlines(keepends=True) for text in starts(samples / "rinex", 10**6) if text[20:21] != b"O"]
    return [b"".join([lines[0], labelled("", "END OF HEADER").encode(), *lines[-40:]]) for lines in texts]


def antex_seeds(samples):
    real = (samples / "antex/TROSAR25.R4__LEIT_2020_09_23.atx").read_bytes()
    first = b"".join(real.partition(b"END OF FREQUENCY")[:2]) + b"\n" + labelled("", "END OF ANTENNA").encode()
    return [first, antex(antex_antenna(), antex_antenna("LEIAR25", "7")).encode()]


def orbit_seeds(samples):
    texts = [
        (gzip.decompress if p.suffix == ".gz" else bytes)(p.read_bytes()) for p in sorted((samples / "sp3").iterdir())
    ]
    return [b"".join(text.splitlines(keepends=True)[:70]) + b"EOF\n" for text in texts]


def list_seeds(samples):
    return [
        (samples / "coordinates/coorrgf93_2018-020.txt").read_bytes()[:1500],
        b"name,x,y,z,antenna,antenna_height,frame,epoch\nA,3900000,330000.5,5019250,LEIAR25 LEIT,0.15,ETRF,2020\nB\n",
        "Title\nSite;Lat (°);Lon (°);h [mm]\nA;33°30'04,5\"S;-70,25;520 000,5\n".encode(),
        b"name x y z antenna antenna height\n(m) (m) (m)\nA 1 2 3 LEIAR25 LEIT 0.1\n",
        sinex(estimates("ALFA") + estimates("ALFA", solution=2), span("ALFA", 1, "10:001:00000")).encode(),
    ]


def check_observations(path):
    file, latest = ObservationFile(path), None
    for each in file.read():
        assert (latest is None or each.time > latest) and (np.diff(each.tracks) > 0).all()
        assert not np.isinf([each.code_m, each.phase_cycles, each.doppler_hz, each.strength_dbhz]).any()
        assert not (np.abs(each.frequency_hz - 1.8e9) > 0.8e9).any()
        latest = each.time
    file.header.station(), str(file.header.end)


def check_navigation(path):
    found = read_navigation(path)
    for each in found[:: max(len(found) // 2, 1)]:
        Ephemerides(found).at(each.toe)
    assert all(1980 <= each.toe.calendar.year < 2200 for each in found)


def check_antex(path):
    for entry in read_antex(path):
        frequencies_hz = np.array([*entry.calibration.patterns])
        directions = np.tile([0.6, 0, 0.8], (len(frequencies_hz), 1))
        added_m = Antennas([entry.calibration]).range_m(entry.calibration.name, frequencies_hz, directions)
        assert np.all(np.abs(added_m) < 10)


def check_orbits(path):
    table = read_sp3([path])
    assert table.times_ns.dtype == np.int64 and not any(np.isinf(array).any() for array in astuple(table))


def check_list(path):
    for station in read_station_list(path):
        assert station.name.isprintable() and all(map(math.isfinite, station.marker_m or ()))


@pytest.mark.parametrize(
    ("seeds_of", "check"),
    [
        (observation_seeds, check_observations),
        (navigation_seeds, check_navigation),
        (antex_seeds, check_antex),
        (orbit_seeds, check_orbits),
        (list_seeds, check_list),
    ],
    ids=["observations", "navigation", "antex", "sp3", "lists"],
)
def test_damage_gives_sound_values_or_an_input_error(shared, tmp_path, caplog, seeds_of, check):
    seeds, path, findings, refused = seeds_of(shared / "samples"), tmp_path / "case", {}, 0
    caplog.set_level(logging.ERROR)
    warnings.simplefilter("error")
    for number in range(CASES):
        path.write_bytes(case(seeds, random.Random(f"{SEED} {number}")))
        start_s = time.process_time()
        try:
            check(path)
            assert time.process_time() - start_s < SLOWEST_S
        except InputError:
            refused += 1
        except Exception as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            if (where := f"{last.filename}:{last.lineno}") not in findings:
                findings[where] = f"{path.rename(tmp_path / str(number))} {where} {error!r:.150}"
    print(f"\n{check.__name__}: {CASES} cases, {refused} refused", *findings.values(), sep="\n")
    assert not findings
