"""What a login, an epoch and a GGA cost the caster and its database, without any GNSS. Run with `pytest -s`."""

import asyncio
import sys
import time

import pytest

from db.database import Database
from db.passwords import generate_password, hash_password
from db.records import Account
from netrtk.engine import Engine
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.service.keeping import keeping
from tests.caster.parts import Greeter
from tests.ntrip import basic, gga, request

SECONDS = 5
# Connects a rover for each line of its input, all at once. Then each further line has every rover send it.
ROVERS = """
import resource, socket, sys
resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
rovers = []
while line := sys.stdin.readline().strip():
    rovers.append(socket.create_connection(("127.0.0.1", int(sys.argv[1])), 60))
    rovers[-1].sendall(bytes.fromhex(line))
for line in sys.stdin:
    for rover in rovers:
        rover.sendall(bytes.fromhex(line))
"""


def add_accounts(state, count, kind):
    made = [generate_password() if kind == "generated" else ("word", hash_password("word")) for _ in range(count)]
    with Database(state / "netrtk.db") as database:
        for number, (_, password_hash) in enumerate(made):
            database.add_account(Account(f"u{number}", password_hash))
    return [basic(f"u{number}", password) for number, (password, _) in enumerate(made)]


async def timed(condition):
    """Seconds and CPU seconds until it holds, and the longest that the event loop was held up."""
    start_s, start_cpu_s, longest_s = time.monotonic(), time.process_time(), 0.0
    while not condition():
        before_s = time.monotonic()
        assert before_s - start_s < 60
        await asyncio.sleep(0.02)
        longest_s = max(longest_s, time.monotonic() - before_s - 0.02)
    return time.monotonic() - start_s, time.process_time() - start_cpu_s, longest_s


async def measure(state, count, logins):
    async with (
        keeping(state, Engine([], Ephemerides()), [], ["127.0.0.1"]) as kept,
        kept.service.listening("127.0.0.1", 0) as port,
    ):
        kept.service.caster.add(mountpoint := Greeter("PLAIN"))
        tending = asyncio.create_task(kept.tend())
        rovers = await asyncio.create_subprocess_exec(
            sys.executable, "-c", ROVERS, str(port), stdin=asyncio.subprocess.PIPE
        )
        try:
            asked = (request("PLAIN", 1 + n % 2, logins[n % len(logins)]).hex() for n in range(count))
            rovers.stdin.write("\n".join([*asked, "", ""]).encode())
            taken_s, cpu_s, held_s = await timed(
                lambda: len(mountpoint.rovers) == count and not kept.store.recorder.pending
            )
            print(
                f"in after {taken_s:.1f} s, {1e6 * cpu_s / count:.0f} us each, loop held {1e3 * held_s:.0f} ms at most"
            )
            start_cpu_s, sending_s = time.process_time(), 0.0
            for _ in range(SECONDS):
                before_s = time.thread_time()
                for rover in mountpoint.rovers:
                    rover.send(bytes(700))
                sending_s += time.thread_time() - before_s
                await asyncio.sleep(1)
            rest_s = time.process_time() - start_cpu_s - sending_s
            send_us, rest_us = (1e6 * each_s / SECONDS / count for each_s in (sending_s, rest_s))
            print(f"a second: send {send_us:.1f} us, all else {rest_us:.1f} us")
            rovers.stdin.write(f"{gga(48.5, 2.25, 100).hex()}\n".encode())
            print(f"GGA {1e6 * (await timed(lambda: len(mountpoint.positions) == count))[1] / count:.0f} us")
            assert len(mountpoint.rovers) == count
        finally:
            tending.cancel()
            rovers.kill()
            await rovers.wait()
    return taken_s


@pytest.mark.parametrize(
    ("count", "accounts", "kind"), [(2000, 10, "chosen"), (2000, 2000, "generated"), (10_000, 2000, "generated")]
)
def test_rovers_that_all_come_at_once_after_a_start(tmp_path, count, accounts, kind):
    print(f"\n{count} rovers on {accounts} accounts with {kind} passwords")
    assert asyncio.run(measure(tmp_path, count, add_accounts(tmp_path, accounts, kind))) < 15 * count / 2000
