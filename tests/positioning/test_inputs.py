from netrtk.positioning.inputs import Inputs
from netrtk.simulation.folder import write_folder
from netrtk.simulation.scenario import Scenario


def test_a_folders_faults_are_told_once_though_both_rovers_and_network_come_from_it(tmp_path, caplog):
    write_folder(Scenario(stations=2, duration_s=1, systems="G"), tmp_path)
    (tmp_path / "S003.rnx").write_text("Not found")
    inputs = Inputs(tmp_path)
    assert [rover.name for rover in inputs.rovers(["s002"], static=False)] == ["S002"]
    assert [station.name for station in inputs.network().stations] == ["S001"]
    assert sum("S003.rnx" in message for message in caplog.messages) == 1
