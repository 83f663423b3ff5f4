import time

from netrtk.simulation.folder import write_folder
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation


def test_fifty_stations_for_four_minutes_are_written_within_30_s(tmp_path):
    began = time.perf_counter()
    write_folder(Scenario(stations=50, duration_s=240, interval_s=1), tmp_path)
    elapsed_s = time.perf_counter() - began
    print(f"\n50 stations, 240 epochs: {elapsed_s:.1f} s")
    assert len(list(tmp_path.glob("*.rnx"))) == 50
    assert elapsed_s < 30


def test_an_epoch_of_ten_stations_is_streamed_within_2_ms():
    simulation = Simulation(Scenario(stations=10, duration_s=2000))
    began = time.process_time()
    count = sum(1 for _ in simulation.epochs())
    each_ms = 1000 * (time.process_time() - began) / count
    print(f"\n10 stations: {each_ms:.2f} ms an epoch")
    assert each_ms < 2
