"""What a decoder has read, and what it has passed over."""

from collections import Counter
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
