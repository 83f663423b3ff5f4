import time

from netrtk.sources.network import open_network


def test_the_dutch_day_reads_in_three_seconds(shared):
    start = time.perf_counter()
    count = sum(len(epoch.observations) for epoch in open_network(shared / "networks/nl-2021-001").epochs())
    elapsed_s = time.perf_counter() - start
    print(f"{count} station epochs in {elapsed_s:.2f} s")
    assert count > 14_000
    assert elapsed_s < 3
