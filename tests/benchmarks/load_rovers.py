"""The rovers of the live benchmark, in a process that is light enough to share two cores with the service.

It reads a pickled plan from standard input, and writes what arrived to standard output. It ends at the plan's end, or
when its standard input closes. Times are those of the system's monotonic clock, which all processes share.
"""

import heapq
import pickle
import select
import socket
import sys
import time
from array import array
from contextlib import suppress

GGA_INTERVAL_S = 10.0
# Logins and sentences that are due within this go out together, which spares the process most of its wake-ups.
_TICK_S = 0.01
_PREAMBLE, _STATION_MESSAGES, _MSM = 0xD3, (1005, 1006), range(1071, 1138)
_BEIDOU_MSM, _BEIDOU_BEHIND_MS = range(1121, 1128), 14_000


class _Rover:
    __slots__ = ("answer", "answered_s", "is_cut", "kept", "number", "rest", "sentences", "socket", "virtual_id")

    def __init__(self, number, sentences, is_kept):
        self.number, self.sentences, self.kept = number, sentences, [] if is_kept else None
        self.socket = self.answer = self.answered_s = self.virtual_id = None
        self.rest, self.is_cut = b"", False


class _Fleet:
    def __init__(self, plan):
        self._plan, self._poll, self._by_descriptor = plan, select.epoll(), {}
        self._rovers = [_Rover(n, each, n in plan["kept"]) for n, each in enumerate(plan["sentences"])]
        self._due = sorted((due_s, number) for number, due_s in enumerate(plan["logins_s"]))
        # A row for each complete epoch at any rover.
        self._numbers, self._tags_ms, self._arrivals_s, self._are_corrected = map(array, "iidb")

    def run(self):
        self._poll.register(sys.stdin, select.EPOLLIN)
        while (now_s := time.monotonic()) < self._plan["end_s"]:
            while self._due and self._due[0][0] <= now_s:
                self._speak(*heapq.heappop(self._due))
            next_s = min(self._due[0][0] + _TICK_S if self._due else now_s + 1, self._plan["end_s"])
            for descriptor, events in self._poll.poll(max(next_s - time.monotonic(), 0)):
                if (rover := self._by_descriptor.get(descriptor)) is None:
                    sys.exit("The benchmark has gone.")
                try:
                    self._ask(rover) if events == select.EPOLLOUT else self._receive(rover)
                except OSError:
                    self._cut(rover)

    def results(self):
        return {
            "answers": [rover.answer for rover in self._rovers],
            "answered_s": [rover.answered_s for rover in self._rovers],
            "are_cut": [rover.is_cut for rover in self._rovers],
            "streams": {rover.number: b"".join(rover.kept) for rover in self._rovers if rover.kept},
            "epochs": (self._numbers, self._tags_ms, self._arrivals_s, self._are_corrected),
        }

    def _speak(self, due_s, number):
        rover = self._rovers[number]
        if rover.socket is None:
            self._connect(rover)
        elif rover.answer and not rover.is_cut:
            rover.sentences.reverse()
            with suppress(OSError):  # The next read tells.
                rover.socket.send(rover.sentences[0])
        heapq.heappush(self._due, (due_s + GGA_INTERVAL_S, number))

    def _connect(self, rover):
        """Each from a loopback address of its own, since the caster checks one address's logins in turn."""
        rover.socket = socket.socket(type=socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        rover.socket.bind((f"127.1.{rover.number // 250}.{rover.number % 250 + 1}", 0))
        rover.socket.connect_ex(("127.0.0.1", self._plan["port"]))
        self._by_descriptor[rover.socket.fileno()] = rover
        self._poll.register(rover.socket, select.EPOLLOUT)

    def _ask(self, rover):
        rover.socket.send(self._plan["requests"][rover.number] + rover.sentences[0])
        self._poll.modify(rover.socket, select.EPOLLIN)

    def _cut(self, rover):
        rover.is_cut = True
        del self._by_descriptor[rover.socket.fileno()]
        rover.socket.close()

    def _receive(self, rover):
        received, now_s = rover.socket.recv(65_536), time.monotonic()
        if not received:
            return self._cut(rover)
        data = rover.rest + received
        if rover.answer is None:
            head, is_whole, received = data.partition(b"\r\n\r\n")
            if not is_whole:
                rover.rest = data
                return None
            rover.answer, rover.answered_s, data = head.split(b"\r\n")[0].decode(), now_s, received
            if not rover.answer.startswith("ICY 200"):
                rover.answer += f": {received.decode().strip()}"
                return self._cut(rover)
        if rover.kept is not None:
            rover.kept.append(received)
        rover.rest = data[self._note_frames(rover, data, now_s) :]
        return None

    def _note_frames(self, rover, data, now_s):
        """Reads only the headers (RTCM 10403.3), and gives the length of the whole frames."""
        at, size = 0, len(data)
        while at + 6 <= size and (end := at + 6 + (data[at + 1] << 8 | data[at + 2])) <= size:
            if data[at] != _PREAMBLE:
                sys.exit(f"Rover {rover.number} gets something that is no RTCM.")
            message = data[at + 3] << 4 | data[at + 4] >> 4
            if message in _MSM and not data[at + 9] & 0x02:  # DF393: no more of this epoch follow
                tag_ms = int.from_bytes(data[at + 6 : at + 10]) >> 2
                self._numbers.append(rover.number)
                self._tags_ms.append(tag_ms + _BEIDOU_BEHIND_MS * (message in _BEIDOU_MSM))
                self._arrivals_s.append(now_s)
                self._are_corrected.append(_station_id(data, at) == rover.virtual_id)
            elif message in _STATION_MESSAGES:
                rover.virtual_id = _station_id(data, at) if data[at + 7] & 0x40 else None  # DF141
            at = end
        return at


def _station_id(data, at):
    return (data[at + 4] & 0x0F) << 8 | data[at + 5]


if __name__ == "__main__":
    fleet = _Fleet(pickle.load(sys.stdin.buffer))
    fleet.run()
    pickle.dump(fleet.results(), sys.stdout.buffer)
