"""The figures of docs/accuracy.md on rapid static sessions. Run with `pytest -s`."""

import time

import numpy as np
import pytest

from netrtk.positioning.rapid_static.verdict import Search
from tests.static_sessions import Simulated, error_m, paris

SETTINGS = {
    "GPS L1, 2 km": {"l1_only": True},
    "GPS, 2 km": {},
    "GPS, 10 km": {"spacing_km": 10},
    "three systems, 5 km": {"spacing_km": 5, "systems": "GEC"},
}


def tabulate(title, results):
    """From verdicts, true markers, and tests of being right. Gives how many wrong answers were accepted."""
    print(f"\n{title}: {len(results)} sessions")
    total = 0
    for name in ("lambda", *Search):
        own = [(v.opinions.get(name, v.reference), marker_m, is_right) for v, marker_m, is_right in results]
        accepted = [(error_m(o, marker_m), is_right(o)) for o, marker_m, is_right in own if o.accepted]
        total += (wrong := sum(not right for _, right in accepted))
        rms_cm = 100 * np.sqrt(np.mean([e**2 for e, _ in accepted])) if accepted else np.nan
        print(
            f"{name:7} agrees {sum(bool(o.agrees) for o, *_ in own)}, refuses {sum(bool(o.refusal) for o, *_ in own)},"
            f" accepts {len(accepted)}, of them wrong {wrong}, 3D RMS {rms_cm:.1f} cm"
        )
    return total


@pytest.mark.parametrize("setting", SETTINGS)
def test_simulated_sessions(setting):
    sessions, started_s = [Simulated(seed, **SETTINGS[setting]) for seed in range(20)], time.process_time()
    wrong = tabulate(setting, [(session.solve(), session.marker_m, session.is_right) for session in sessions])
    print(f"{(time.process_time() - started_s) / len(sessions):.2f} s a session")
    assert wrong <= 1


def test_paris(shared):
    results = [(v, at_m, lambda o, at_m=at_m: error_m(o, at_m) < 0.1) for v, at_m in paris(shared, 12)]
    assert tabulate("Paris, 12 km", results) == 0
