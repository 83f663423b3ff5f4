"""Reads RTCM 3 with decoders that are not ours: pyrtcm and RTKLIB's convbin."""

import io
import math
import subprocess
from datetime import datetime

from pyrtcm import ERR_RAISE, RTCMReader

LIGHT_MS_M = 299_792.458
LETTERS = {"107": "G", "108": "R", "109": "E", "110": "S", "111": "J", "112": "C", "113": "I"}
RINEX_SHIFT = {"S": 100, "J": 192}


def messages(stream):
    """Every frame, parsed by pyrtcm. The stream must hold nothing else."""
    found = list(RTCMReader(io.BytesIO(stream), quitonerror=ERR_RAISE))
    assert b"".join(raw for raw, _ in found) == stream
    return [message for _, message in found]


def identities(stream):
    return [int(message.identity) for message in messages(stream)]


def cells(stream):
    """The fields of each cell and of its satellite in one epoch's messages, by names such as "G05 1C"."""
    found = {}
    for message in filter(lambda m: m.ismsm, messages(stream)):
        letter = LETTERS[message.identity[:3]]
        satellites = {getattr(message, f"PRN_{n:02d}"): n for n in range(1, message.NSat + 1)}
        for n in range(1, message.NCell + 1):
            prn, code = getattr(message, f"CELLPRN_{n:02d}"), getattr(message, f"CELLSIG_{n:02d}")
            places = dict.fromkeys((397, 398, 399, 419), satellites[prn]) | dict.fromkeys((*range(400, 409), 420), n)
            name = f"{letter}{int(prn) - RINEX_SHIFT.get(letter, 0):02d} {code}"
            assert name not in found
            found[name] = {field: getattr(message, f"DF{field}_{at:02d}", None) for field, at in places.items()}
    return found


def code_m(cell):
    return (cell[397] + cell[398] + (cell[405] if cell[400] is None else cell[400])) * LIGHT_MS_M


def phase_m(cell):
    return (cell[397] + cell[398] + (cell[406] if cell[401] is None else cell[401])) * LIGHT_MS_M


def convbin(stream, folder, near):
    """The RINEX header, and for each epoch its time and {"G05 L1C": (value, loss-of-lock flags)}."""
    source, target = folder / "stream.rtcm3", folder / "stream.obs"
    source.write_bytes(stream)
    date = f"{near:%Y/%m/%d %H:%M:%S}".split()
    command = ["convbin", "-r", "rtcm3", "-tr", *date, "-v", "3.04", "-od", "-os", "-f", "5", "-o", target, source]
    subprocess.run(command, capture_output=True, check=True)
    header, body = target.read_text().split("END OF HEADER")
    types, epochs = {}, []
    for line in header.splitlines():
        if line[60:].startswith("SYS / # / OBS TYPES"):
            types.setdefault(line[0].strip() or list(types)[-1], []).extend(line[7:60].split())
    for line in body.splitlines()[1:]:
        if line[0] == " " or any(c.isalpha() for c in line[60:]):  # an event, and its header lines
            continue
        if line[0] == ">":
            *minute, second = line[2:29].split()
            whole, part = divmod(round(float(second) * 1e6), 10**6)
            epochs.append((datetime(*map(int, minute), whole, part), {}))
            continue
        for n, kind in enumerate(types[line[0]]):
            field = line[3 + 16 * n : 19 + 16 * n].ljust(16)
            if field[:14].strip() and not math.isclose(float(field[:14]), 0):
                epochs[-1][1][f"{line[:3]} {kind}"] = float(field[:14]), int(field[14].strip() or 0)
    return header, epochs
