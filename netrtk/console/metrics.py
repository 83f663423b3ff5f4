"""For machines that watch the service: Prometheus metrics, and a health check."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import UTC, datetime

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from netrtk.console.desk import TheDesk, TheRovers, TheScene, viewer
from netrtk.console.gate import is_local
from netrtk.console.rovers import state_of
from netrtk.console.scene import Scene
from netrtk.formats.printable import printable
from netrtk.monitor.alarms import Kind
from netrtk.monitor.figures import BaselineFigures, NetworkFigures, StationFigures
from netrtk.service.network_mountpoints import RoverStatus

router = APIRouter()

# Reviews come every second, so a verdict as old as this means that the engine or the monitor hangs.
_OLDEST_VERDICT_S = 30.0
_UNITS = {"m": "meters", "s": "seconds", "share": "ratio"}

_Rows = Iterable[tuple[Sequence[str], float | None]]


@router.get("/metrics")
def metrics(scene: TheScene, rovers: TheRovers) -> Response:
    return Response(generate_latest(_Metrics(scene, rovers)), media_type="text/plain; version=0.0.4")


@router.get("/healthz")
async def health(request: Request, desk: TheDesk) -> Response:
    if not is_local(request):
        await viewer(request, desk)
    snapshot = desk.supervisor.monitor.snapshot
    if snapshot.flowing and snapshot.time and (datetime.now(UTC) - snapshot.time).total_seconds() < _OLDEST_VERDICT_S:
        return PlainTextResponse("Corrections are flowing.\n")
    return PlainTextResponse("No corrections are flowing.\n", 503)


@dataclass(frozen=True)
class _Metrics(Collector):
    scene: Scene
    rovers: list[RoverStatus]

    def collect(self) -> Iterator[Metric]:
        snapshot, statuses = self.scene.snapshot, self.scene.snapshot.statuses
        kinds = Counter(alarm.kind for alarm in snapshot.alarms)
        rovers = Counter((rover.session.mountpoint, state_of(rover)) for rover in self.rovers)
        yield _gauge("corrections_flowing", [], [([], snapshot.flowing)])
        yield _gauge("alarms_open", ["kind"], [([kind], kinds[kind]) for kind in Kind])
        yield _gauge("rovers_connected", [], [([], rovers.total())])
        yield _gauge("mountpoint_rovers", ["mountpoint", "state"], rovers.items())
        live = {"up": "is_up", "in_use": "is_in_use", "data_age_s": "data_age_s", "latency_s": "latency_s"}
        for name, key in live.items():
            yield _gauge(f"station_{name}", ["station"], [([n], getattr(s, key)) for n, s in statuses.items()])
        if figures := snapshot.figures:
            for key in (field.name for field in fields(StationFigures) if field.name not in live):
                yield _gauge(
                    f"station_{key}", ["station"], [([n], getattr(f, key)) for n, f in figures.stations.items()]
                )
            for key in (field.name for field in fields(BaselineFigures)):
                rows = [(pair, getattr(each, key)) for pair, each in figures.baselines.items()]
                yield _gauge(f"baseline_{key}", ["first", "second"], rows)
            for key in (field.name for field in fields(NetworkFigures)):
                yield _gauge(f"network_{key.removeprefix('network_')}", [], [([], getattr(figures.network, key))])


def _gauge(name: str, labels: Sequence[str], rows: _Rows) -> Metric:
    """A figure that is not known has no sample."""
    *words, unit = name.split("_")
    words.append(_UNITS.get(unit, unit))
    family = GaugeMetricFamily("_".join(["netrtk", *words]), " ".join(words).capitalize(), labels=labels)
    for values, figure in rows:
        if figure is not None:
            family.add_metric([printable(str(value)) for value in values], float(figure))
    return family
