"""A PostgreSQL server of the tests' own, on loopback."""

import os
import shutil
import socket
import subprocess
from pathlib import Path
from uuid import uuid4

import psycopg

PASSWORD = "s3cret"


def programs_folder():
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), *filter(None, [shutil.which("initdb")])]
    return Path(found[0]).resolve().parent if found else None


class Postgres:
    def __init__(self, folder):
        self._folder = folder
        self._user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
        with socket.create_server(("127.0.0.1", 0)) as listener:
            self.port = listener.getsockname()[1]
        (folder / "password").write_text(PASSWORD)
        if self._user:
            for path in (folder, folder / "password"):
                shutil.chown(path, self._user)
        self._run("initdb", "-U", "netrtk", "--pwfile=password", "-A", "password", "-E", "UTF8", "--no-locale", "-N")
        self.is_running = False

    def start(self):
        if not self.is_running:
            options = f"-F -h 127.0.0.1 -p {self.port} -k '' -c timezone=Asia/Tokyo"
            self._run("pg_ctl", "start", "-w", "-l", "log", "-o", options)
            self.is_running = True

    def stop(self):
        """As in a crash."""
        if self.is_running:
            self._run("pg_ctl", "stop", "-w", "-m", "immediate")
            self.is_running = False

    def new_database(self):
        self.start()
        server, name = f"postgresql://netrtk:{PASSWORD}@127.0.0.1:{self.port}", f"test_{uuid4().hex}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"

    def _run(self, program, *arguments):
        command = [programs_folder() / program, "-D", "data", *arguments]
        subprocess.run(command, user=self._user, cwd=self._folder, check=True, timeout=90, stdout=subprocess.DEVNULL)
