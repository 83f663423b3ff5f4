"""Small RINEX and ANTEX files, written out column by column as the format documents give them."""

import subprocess

from netrtk.gnss.satellites import satellite_name
from netrtk.gnss.signals import signal_code
from netrtk.gnss.time import GpsTime

START = GpsTime.from_calendar(2024, 3, 5, 12)
PLACE_M = (3924687.702, 301132.766, 5001910.775)


def labelled(content, label):
    return f"{content:60}{label}\n"


def antenna_lines(antenna="TRM59800.00     SCIS", height_m=0.1):
    delta = f"{height_m:14.4f}{0.02:14.4f}{0.03:14.4f}"
    return labelled(f"{'123':20}{antenna}", "ANT # / TYPE") + labelled(delta, "ANTENNA: DELTA H/E/N")


def header(types=("G C1C L1C",), *, version=3.04, marker="SITE", position_m=PLACE_M, more="", **antenna):
    """`types` has a string for each system; for RINEX 2 it is one string without a system."""
    text = labelled(f"{version:9.2f}{'':11}{'OBSERVATION DATA':20}M", "RINEX VERSION / TYPE")
    text += labelled(marker, "MARKER NAME") + antenna_lines(**antenna)
    text += labelled("".join(f"{value:14.4f}" for value in position_m), "APPROX POSITION XYZ")
    if version < 3:
        text += labelled("".join(f"{word:>6}" for word in [len(types.split()), *types.split()]), "# / TYPES OF OBSERV")
    else:
        text += "".join(types_line(entry) for entry in types)
    return text + more + labelled("", "END OF HEADER")


def types_line(entry):
    return labelled(f"{entry[0]}  {len(entry.split()) - 1:3}{entry[1:]}", "SYS / # / OBS TYPES")


def _field(value):
    value, flag = value if isinstance(value, tuple) else (value, " ")
    return f"{'' if value is None else format(value, '.3f'):>14}{flag} "


def epoch(second, records=None, flag=0, version=3):
    """`records` maps a satellite to its values: a number, None, or a pair of value and loss-of-lock indicator."""
    records = {"G01": [2e7 + second, 1e8 + second]} if records is None else records
    now = (START + second).calendar
    clock = f"{now:%m %d %H %M}{now.second + now.microsecond / 1e6:11.7f}  {flag}{len(records):3}"
    fields = {name: [_field(value) for value in values] for name, values in records.items()}
    if version >= 3:
        return f"> {now:%Y} {clock}\n" + "".join(
            f"{name}{''.join(row)}".rstrip() + "\n" for name, row in fields.items()
        )
    lines = ["".join(row[i : i + 5]).rstrip() + "\n" for row in fields.values() for i in range(0, len(row), 5)]
    return f" {now:%y} {clock}{''.join(records)}\n" + "".join(lines)


def epochs(seconds):
    return "".join(epoch(second) for second in seconds)


def event(flag, lines=""):
    return f">{'':30}{flag}{len(lines.splitlines()):3}\n{lines}"


def navigation_header(version=3.04):
    first = labelled(f"{version:9.2f}{'':11}{'N: GNSS NAV DATA':20}M", "RINEX VERSION / TYPE")
    return first + labelled("", "END OF HEADER")


def ephemeris(name="G01", time=START, health=0, toe_s=None, sent_s=0.9999e9, sources=0):
    toe_s = time.seconds_of_week if toe_s is None else toe_s
    rows = [
        (1e-4, 0, 0), (7, 0, 0, 1), (0, 0.01, 0, 5153.6), (toe_s, 0, 2, 0), (0.96, 0, 0.5, -8e-9),
        (0, sources, time.week % 1024, 0), (2, health, 1e-9, 2e-9), (sent_s, 4),
    ]  # fmt: skip
    starts = [f"{name} {time.calendar:%Y %m %d %H %M %S}", *["    "] * 7]
    return "".join(start + "".join(f"{v:19.12E}" for v in row) + "\n" for start, row in zip(starts, rows, strict=True))


def antex(*antennas, kind="A"):
    first = labelled("     1.4            M", "ANTEX VERSION / SYST")
    return first + labelled(kind, "PCV TYPE / REFANT") + labelled("", "END OF HEADER") + "".join(antennas)


def antex_antenna(name="TRM59800.00     SCIS", serial="", up_mm=90.0):
    return (
        labelled("", "START OF ANTENNA")
        + labelled(f"{name:20}{serial}", "TYPE / SERIAL NO")
        + labelled("     0.0", "DAZI")
        + labelled("     0.0  90.0  45.0", "ZEN1 / ZEN2 / DZEN")
        + labelled("   G01", "START OF FREQUENCY")
        + labelled(f"{1:10.2f}{2:10.2f}{up_mm:10.2f}", "NORTH / EAST / UP")
        + "   NOAZI    0.00   -4.00    6.00\n"
        + labelled("   G01", "END OF FREQUENCY")
        + labelled("", "END OF ANTENNA")
    )


def by_name(observations, values):
    """An array of the observations as a dictionary with keys like "G05 1C"."""
    pairs = zip(observations.satellites.tolist(), observations.signals.tolist(), strict=True)
    return dict(zip([f"{satellite_name(a)} {signal_code(b)}" for a, b in pairs], values.tolist(), strict=True))


def convbin_values(path, tmp_path):
    """Code and phase by time, satellite and type, from RTKLIB's rewriting of the file as RINEX 3."""
    command = ["convbin", "-r", "rinex", "-v", "3.04", "-f", "6", "-o", tmp_path / "out", path]
    subprocess.run(command, check=True, capture_output=True)
    head, body = (tmp_path / "out").read_text().split("END OF HEADER")
    types, values = {}, {}
    for line in head.splitlines():
        if "SYS / # / OBS TYPES" in line:
            system = line[0].strip() or list(types)[-1]
            types[system] = types.get(system, []) + line[6:60].split()
    for line in body.splitlines()[1:]:
        if line[0] == ">":
            time = GpsTime.from_calendar(*map(int, line[2:18].split()), float(line[18:29]))
            continue
        for i, name in enumerate(types[line[0]]):
            if name[0] in "CL" and (text := line[3 + 16 * i : 17 + 16 * i].strip()):
                values[time, line[:3], name] = float(text)
    return values
