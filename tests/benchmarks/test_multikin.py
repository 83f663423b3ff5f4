"""The figures of docs/accuracy.md on triangle voting. Run with `pytest -s`."""

import numpy as np

from netrtk.positioning.multikin.holding import LEAST_MARGIN
from tests.fleets import compare, mean_s


def test_triangle_voting_cuts_the_mean_time_to_fix_by_more_than_a_fifth():
    """The lower margins show what a baseline gains alone by taking the same risk."""
    voting, alone = (True, LEAST_MARGIN), (False, LEAST_MARGIN)
    results = compare(range(100, 124), 15, [voting, alone, (False, 8), (False, 7), (False, 6)])
    print("\nleast, median and greatest length", np.percentile([c.length_m for c in results[alone]], [0, 50, 100]))
    for (votes, margin), cases in results.items():
        print(
            f"voting {votes}, margin {margin}: {len(cases)} cases, mean {mean_s(cases):.0f} s, "
            f"wrong first {np.mean([c.wrong for c in cases]):.1%}, never fixed {sum(not c.fixed for c in cases)}"
        )
    assert mean_s(results[voting]) <= 0.8 * mean_s(results[alone])
