"""The connected rovers, as the pages and the API show them."""

from dataclasses import dataclass
from datetime import datetime

from netrtk.formats.printable import printable
from netrtk.service.network_mountpoints import RoverStatus


@dataclass(frozen=True, slots=True)
class RoverView:
    id: str
    user: str | None
    mountpoint: str
    peer: str
    agent: str
    started: datetime
    latitude_deg: float | None
    longitude_deg: float | None
    fix_quality: int | None  # of its last GGA
    time_to_fix_s: float | None
    bytes_sent: int
    master: str | None
    master_distance_m: float | None
    waiting: str | None  # why it gets no observations, or no position
    fallback: str | None  # why it gets them uncorrected


def state_of(rover: RoverStatus) -> str:
    if rover.status.waiting or rover.trouble:
        return "waiting"
    return "fallback" if rover.status.fallback else "served"


def view_of(rover: RoverStatus) -> RoverView:
    session, status, place = rover.session, rover.status, rover.session.position
    return RoverView(
        session.id,
        session.user,
        session.mountpoint,
        session.peer,
        printable(session.agent),
        session.started,
        place.latitude_deg if place else None,
        place.longitude_deg if place else None,
        session.fix_quality,
        session.time_to_fix_s,
        session.bytes_sent,
        status.master,
        status.master_distance_m,
        status.waiting or rover.trouble,
        status.fallback,
    )
