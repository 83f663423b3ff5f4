"""RTKLIB as an independent rover, through the shared judge."""

import json
import subprocess
import sys


def judge(shared, network_folder, station, base_file, systems="GE"):
    """Scores with the nearest station ("nearest") and with the given file ("base") as the rover's base."""
    script = shared / "judge" / "rover.py"
    command = [sys.executable, script, network_folder, station, base_file, "--systems", systems, "--json"]
    scores = json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
    return {"nearest": scores["nearest"], "base": scores[str(base_file)]}
