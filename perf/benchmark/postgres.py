"""A private PostgreSQL server with its default settings, fsync among them, on the generator's CPU.
It listens only on a socket in its own directory."""

import os
import pwd
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from .lab import Failure, Lab, run, wait_until


def _tool(name: str) -> Path:
    if found := sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}")):
        return found[-1]
    raise Failure("PostgreSQL's server is not installed")


def _as_nobody(directory: Path) -> list[str]:
    """The server refuses to be root, which we are: in fact, or in a user namespace of one user."""
    user = pwd.getpwnam("nobody")
    if Path("/proc/self/uid_map").read_text().split()[2] == "1":
        return ["unshare", f"--map-user={user.pw_uid}", f"--map-group={user.pw_gid}"]
    os.chown(directory, user.pw_uid, user.pw_gid)
    return ["setpriv", f"--reuid={user.pw_uid}", f"--regid={user.pw_gid}", "--clear-groups"]


class Postgres:
    def __init__(self, lab: Lab) -> None:
        self.home = tempfile.TemporaryDirectory(prefix="secant-bench-")
        directory = Path(self.home.name)
        prefix = [*_as_nobody(directory), "env", "-C", str(directory)]
        self.conninfo = f"host={directory} user=secant dbname=postgres"
        run(*prefix, _tool("initdb"), "--no-sync", "--auth=trust", "--username=secant",
            "--encoding=UTF8", "--locale=C", "data")
        with (directory / "log").open("w") as log:
            self.process = subprocess.Popen(
                ["taskset", "-c", str(lab.generator_cpu), *prefix, str(_tool("postgres")),
                 "-D", "data", "-k", str(directory), "--listen_addresses="],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        wait_until(lambda: subprocess.run([_tool("pg_isready"), "-qd", self.conninfo]
                                          ).returncode == 0, "PostgreSQL to start")

    def size_bytes(self) -> int:
        return int(run(_tool("psql"), "-XAtd", self.conninfo, "-c",
                       "SELECT pg_database_size(current_database())"))

    def cpu_seconds(self) -> float:
        """User and system time of all its processes, with those that have ended."""
        pid, ticks = self.process.pid, 0
        for each in pid, *Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            with suppress(FileNotFoundError, ProcessLookupError):
                fields = Path(f"/proc/{each}/stat").read_text().rpartition(")")[2].split()
                ticks += sum(map(int, fields[11:15]))
        return ticks / os.sysconf("SC_CLK_TCK")

    def close(self) -> None:
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()
        self.home.cleanup()
