"""What a decoder has read, and what it has passed over."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field


@dataclass(slots=True)
class Counters:
    """They only grow. Those that are a Counter go by message number."""

    frames: Counter[int] = field(default_factory=Counter)  # all with a right checksum; 0 for those that are empty
    unsupported: Counter[int] = field(default_factory=Counter)
    malformed: Counter[int] = field(default_factory=Counter)
    skipped_bytes: int = 0  # outside any good frame
    broken_frames: int = 0  # preambles among those bytes: cut frames, wrong checksums, or chance
    epochs: int = 0
    late_messages: int = 0  # observations that came after their epoch was given out, and were not already in it
    time_reversals: int = 0
    unnamed_signals: int = 0  # cells of a satellite or signal that has no RINEX name here
    phases_without_channel: int = 0


def left_out(counters: Counters) -> Iterator[str]:
    """What a decoder passed over, in words."""
    if counters.skipped_bytes:
        yield f"{counters.skipped_bytes} bytes outside good frames (cut or damaged frames: {counters.broken_frames})"
    if counters.unsupported:
        yield f"messages that are not decoded: {_listed(counters.unsupported)}"
    if counters.malformed:
        yield f"malformed messages: {_listed(counters.malformed)}"
    if counters.late_messages:
        yield f"{counters.late_messages} observation messages that came after their epoch"
    if counters.unnamed_signals:
        yield f"{counters.unnamed_signals} observations of unknown signals"
    if counters.phases_without_channel:
        yield f"{counters.phases_without_channel} GLONASS phases, since no message gives their frequency channels"


def _listed(counts: Counter[int]) -> str:
    return ", ".join(f"{count} of type {number}" for number, count in sorted(counts.items()))
