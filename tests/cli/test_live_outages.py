"""The live service as a process, when its disk is full or its certificate is renewed."""

import resource
import signal
import ssl
import time
from contextlib import ExitStack

import pytest
import trustme

from db.database import Database
from netrtk.formats.rtcm.stations import encode_station
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation
from netrtk.sources.network import open_network
from tests.live import (
    ENVIRONMENT,
    Instance,
    Rover,
    Stations,
    add_account,
    configuration,
    ephemeris_frames,
    source,
    wait_for,
)
from tests.live_network import ANN


class Running:
    """A service with one station, whose data keep ahead of the clock."""

    def __init__(self, stack, folder, **keys):
        simulation = Simulation(Scenario(stations=2, duration_s=400, systems="G"))
        self.path, self._epochs, station = folder / "netrtk.toml", simulation.epochs(), simulation.stations[0]
        self.path.write_text(configuration(simulation.start, {"S001": ""}, wait_s=0.3, **keys))
        add_account(self.path, *ANN)
        self.server = stack.enter_context(Instance(self.path))
        self._stations = Stations([station], {"S001": stack.enter_context(source(self.server.port, "S001")).sendall})
        self._stations.write(
            "S001", ephemeris_frames(simulation.ephemerides) + encode_station(station, 1, virtual=False)
        )
        self.server.says("Station S001 has joined")

    def rover(self, **options):
        return Rover(options.pop("port", self.server.port), "VRS", (48.0, 8.0, 400), ANN, **options)

    def serve(self, rover, until=""):
        """Gives the last epoch, which the rover has got after the log has said this."""
        wait_for(lambda: rover.stream)

        def step():
            is_said, epoch = until in self.server.log, next(self._epochs)
            self._stations.send(epoch)
            rover.gets(epoch)
            return epoch if is_said else time.sleep(0.2)

        return wait_for(step)


@pytest.fixture
def running(tmp_path):
    with ExitStack() as stack:
        yield lambda **keys: Running(stack, tmp_path, **keys)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_rovers_are_served_while_no_file_can_grow_and_archive_and_history_then_resume(running, tmp_path, monkeypatch):
    monkeypatch.setitem(ENVIRONMENT, "PYTHONDONTWRITEBYTECODE", "1")  # Python would keep a cut file in its cache.
    service = running()
    first = service.serve(service.rover())
    raw = wait_for(lambda: list(tmp_path.glob("state/archive/*/S001.rtcm3")))[0]
    pid = service.server.process.pid
    limits = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (raw.stat().st_size + 100, limits[1]))  # It ends within a frame.
    rover = service.rover()
    service.serve(rover, until="is not written: File too large")
    lost = service.serve(rover, until="Records are kept in memory")
    resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)
    last = service.serve(rover, until="is written again")
    service.server.stop()
    times = [epoch.time for epoch in open_network(service.path).epochs()]
    assert (times[0], times[-1]) == (first.time, last.time) and lost.time not in times
    with Database(tmp_path / "state" / "netrtk.db") as database:
        assert [session.ending for session in database.sessions()] == ["the caster stopped"] * 2


def test_sighup_takes_in_a_renewed_certificate_but_no_broken_one_and_rovers_stay(running, tmp_path):
    def issue():
        authority, trust = trustme.CA(), ssl.create_default_context()
        authority.issue_cert("::1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "tls.pem")
        authority.configure_trust(trust)
        return trust

    old = issue()
    service = running(caster="host = ['127.0.0.1', '::1']\ntls_port = 0\ncertificate = 'tls.pem'")
    secure = {"host": "::1", "port": int(service.server.says(r"with TLS on \[::1\]:(\d+)"))}
    (tmp_path / "tls.pem").write_text("half written")
    service.server.process.send_signal(signal.SIGHUP)
    service.server.says("caster.certificate.*The earlier configuration stays")
    rover = service.rover(tls=old, **secure)
    new = issue()
    service.server.process.send_signal(signal.SIGHUP)
    service.serve(rover, until="is reloaded")
    service.serve(service.rover(tls=new, **secure))
