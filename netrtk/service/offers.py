"""The network's mountpoints as the configuration asks for them, with frames resolved and secrets filled in."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from caster.gga import Position
from netrtk.gnss.datums import FrameChange
from netrtk.service.links import Link, push_link
from netrtk.sources.mountpoint_settings import MountpointSettings
from netrtk.sources.settings import Settings


@dataclass(frozen=True, slots=True)
class Offer:
    """One line of the source table. Two that are equal give rovers the same stream."""

    name: str
    profile: MountpointSettings
    position: Position | None = None  # of one that stands at a fixed place
    frame: str | None = None  # in words; None for the network's own
    frame_change: FrameChange | None = None
    push: Link | None = field(default=None, compare=False)
    leap_seconds: int | None = None  # GPS minus UTC, for one that gives positions; None for the built-in table


def offers_of(path: Path, settings: Settings) -> list[Offer]:
    changes = {name: frame.change(f"{path}: frames.{name}") for name, frame in settings.frames.items()}
    offers = []
    for table, profile in settings.mountpoints.items():
        change = changes[profile.frame] if profile.frame else None
        frame = f"{profile.frame}, epoch {change.epoch:.2f}" if change else None
        kept, setting = profile.model_copy(update={"push": None}), f"{path}: mountpoints.{table}.push"
        for name, place in profile.places(table).items():
            push = push_link(setting, profile.push, name, may_rename=not profile.grid) if profile.push else None
            offers.append(Offer(name, kept, Position(*place) if place else None, frame, change, push))
    return offers


def default_offers() -> list[Offer]:
    return offers_of(Path(), Settings(version=1))


def with_leap_seconds(offers: Iterable[Offer], leap_seconds: int | None) -> list[Offer]:
    return [replace(each, leap_seconds=leap_seconds) if each.profile.kind == "position" else each for each in offers]
