"""Does what the manual's first page says, line by line. Only the ports differ, and the installation is left out."""

import io
import json
import math
import subprocess
from contextlib import ExitStack
from pathlib import Path

from pyrtcm import RTCMReader

from tests.docs.manual import examples
from tests.live import ENVIRONMENT, Instance, source, wait_for
from tests.post_mission import csv_rows, netrtk


class Reader:
    """Has one terminal for the service, and one for all else."""

    def __init__(self, stack, monkeypatch):
        self._stack, self._monkeypatch, self.service = stack, monkeypatch, None

    def follow(self, example):
        if example.language == "toml":
            with Path("netrtk.toml").open("a") as file:
                file.write(example.text)
        else:
            for words in example.commands:
                self._type(words)

    def _type(self, words):
        match words:
            case ["make", "install"] | [".", ".venv/bin/activate"]:
                pass
            case ["export", assignment]:
                self._monkeypatch.setitem(ENVIRONMENT, *assignment.split("="))
            case ["netrtk", "serve", *arguments]:
                self.service = self._stack.enter_context(Instance(*arguments, "--port", 0))
            case ["netrtk", *arguments]:
                assert netrtk(*arguments).exit_code == 0, words
            case ["str2str", *_]:
                self._rove([word.replace(":2101/", f":{self.service.port}/") for word in words])
                self.service.stop()
            case _:
                subprocess.run(words, check=True)

    def _rove(self, words):
        with subprocess.Popen(words, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as rover:
            try:
                wait_for(lambda: Path("vrs.rtcm3").exists() and Path("vrs.rtcm3").stat().st_size > 1000)
            finally:
                rover.kill()


def position_m(row):
    return [float(row[axis]) for axis in "xyz"]


def test_the_page_leads_to_coordinates_a_report_a_served_rover_and_a_live_service(rtklib, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:
        reader = Reader(stack, monkeypatch)
        for example in examples("sh", "toml", page="getting-started.md"):
            reader.follow(example)
        monkeypatch.setattr("tests.live.STATION_PASSWORD", ENVIRONMENT["STATION_PASSWORD"])
        with source(reader.service.port, "S001"):
            reader.service.says("Station S001 is up")

    manifest = json.loads(Path("rinex/truth/manifest.json").read_text())
    truth = {
        site["name"]: site.get("marker_m") or site["position_m"] for site in manifest["stations"] + manifest["rovers"]
    }
    errors_m = [math.dist(position_m(row), truth[row["name"]]) for row in csv_rows(Path("rinex/stations.csv"))]
    assert len(errors_m) == 5 and max(errors_m) < 0.03
    assert "The corrections help" in Path("evaluation/report.html").read_text(encoding="utf-8")
    received = {
        message.identity for _, message in RTCMReader(io.BytesIO(Path("vrs.rtcm3").read_bytes()), quitonerror=0)
    }
    assert {"1006", "1032", "1074", "1094"} <= received
