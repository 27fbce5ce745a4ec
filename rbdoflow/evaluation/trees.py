"""End whole process trees. Run as a program, this is the watchdog that does so after a SIGKILL."""

import os
import signal
import sys
import time
from collections.abc import Mapping
from contextlib import suppress

import psutil

# Each program gets its own value of this variable. It gives away descendants that left the session.
MARK = "RBDOFLOW_PROCESS"
# Time between SIGTERM and SIGKILL: enough to return a licence, or for srun to cancel its step.
GRACE_SECONDS = 1.0


def end_trees(roots: Mapping[int, str]) -> None:
    """End the session leaders `roots` (process id: mark) and all they started; return when they are gone."""
    if not roots:
        return
    members = _members(roots)
    for number in (signal.SIGTERM, signal.SIGKILL, signal.SIGKILL):
        _send(members, number)
        deadline = time.monotonic() + GRACE_SECONDS
        while (members := set(filter(_alive, members))) and time.monotonic() < deadline:
            time.sleep(0.005)
        members |= _members(roots)  # They may have forked meanwhile.
        if not members:
            return


def end_group(leader: int) -> None:
    """Kill what a program that has ended left running in its process group."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _members(roots: Mapping[int, str]) -> set[psutil.Process]:
    marks, members = set(roots.values()), set()
    children: dict[int, list[psutil.Process]] = {}
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            children.setdefault(process.ppid(), []).append(process)
            if os.getsid(pid) in roots or process.environ().get(MARK) in marks:
                members.add(process)
    pending = list(members)
    while pending:
        found = children.pop(pending.pop().pid, [])
        members.update(found)
        pending += found
    return set(filter(_alive, members))


def _send(members: set[psutil.Process], number: int) -> None:
    for process in members:
        with suppress(psutil.Error):
            process.send_signal(number)


def _alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def watch() -> None:
    """Read "PID MARK" when a program starts and "PID" when it ends; end the rest when stdin closes."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    roots: dict[int, str] = {}
    for line in sys.stdin:
        pid, _, mark = line.strip().partition(" ")
        if mark:
            roots[int(pid)] = mark
        else:
            roots.pop(int(pid), None)
    end_trees(roots)


if __name__ == "__main__":
    watch()
