"""Brokers and edges as processes, on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import threading

import pytest

from tests.live import _PRCTL, ENVIRONMENT, Instance, _end_with_parent

BROKER_PASSWORD = "br0ker/s3cret@"


class Process(Instance):
    """Any command."""

    def __init__(self, *command):
        self.process = subprocess.Popen(
            list(map(str, command)),
            stdin=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            env={**ENVIRONMENT, **os.environ},
            preexec_fn=_end_with_parent if _PRCTL else None,
        )
        self._lines, self._has_ended, self._news = [], False, threading.Condition()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()


def require_broker():
    if not shutil.which("nats-server"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs nats-server (Debian package nats-server)")


def start_broker(port, *options):
    require_broker()
    return Process("nats-server", "--addr", "127.0.0.1", "--port", port, *options)


def start_edge(path, *options):
    return Process(sys.executable, "-m", "netrtk", "edge", path, *options)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]
