"""What every held-out station of the shared networks must reach, with RTKLIB as the rover."""

import numpy as np

from netrtk.corrections.follower import Method
from tests.accuracy import evaluate

LEAST_INSTANT_GOOD = {"ZEGV": 63, "ROVN": 50, "MLVL": 98, "quiet": 96, "alpine": 90, "active": 40}
# These two miss the usual range, for the reasons in docs/accuracy.md.
WITHIN_TWO_SIGMA = {"ROVN": (0.89, 0.98), "MLVL": (0.92, 0.995)}


def assert_floors(shared, trial, judge_glonass):
    results = evaluate(shared, trial, judge_glonass=judge_glonass)
    assert next(iter(results.values())).scores[Method.COLLOCATION]["instant"]["good"] >= LEAST_INSTANT_GOOD[trial]
    for station, result in results.items():
        ours, nearest = result.scores[Method.COLLOCATION], result.scores["nearest station"]
        assert ours["instant"]["wrong"] <= 0.5 and ours["continuous"]["wrong"] <= 1
        assert ours["continuous"]["good"] > nearest["continuous"]["good"] or ours["continuous"]["good"] == 100
        assert np.mean(result.served) >= 0.9 and np.mean(result.fixed) >= 0.95
        least, most = WITHIN_TWO_SIGMA.get(station, (0.92, 0.98))
        assert least <= result.within_two_sigma <= most
        # Among three or four real stations, collocation and the plane are level.
        assert result.rms_m(Method.COLLOCATION) <= (0.95 if "CHK" in station else 1.04) * result.rms_m(Method.PLANE)
        if result.glonass:
            rms_m, within_two_sigma = result.glonass_figures()
            assert rms_m < 1.2 * result.rms_m(Method.COLLOCATION) and within_two_sigma > 0.9
        if scores := result.glonass_scores:
            assert all(scores["base"][mode]["good"] > scores["nearest"][mode]["good"] for mode in scores["base"])
