"""End whole process trees. Run as a program, this is the watchdog that does so after a SIGKILL."""

import json
import os
import signal
import sys
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

# Each program gets its own value of this variable. It gives away descendants that left the session.
MARK = "RBDOFLOW_PROCESS"
# Time between SIGTERM and SIGKILL: enough to return a licence, or for srun to cancel its step.
GRACE_SECONDS = 1.0


class Root(NamedTuple):
    """How to find a program. Once it has started, its process id is that of its `session`.

    Until then it is known by a pipe that it inherits, given as the `descriptor` and `inode` of that pipe. The mark
    would not do: a process has none between fork and exec, nor after `env -i`. Only Linux shows the pipe.
    """

    mark: str
    session: int | None = None
    descriptor: int | None = None
    inode: int | None = None


def end_trees(roots: Collection[Root]) -> None:
    """End the programs `roots` and all they started; return when they are gone."""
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


def _members(roots: Collection[Root]) -> set[psutil.Process]:
    marks, sessions = {root.mark for root in roots}, {root.session for root in roots}
    starting = [root for root in roots if root.session is None]
    members = set()
    children: dict[int, list[psutil.Process]] = {}
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            children.setdefault(process.ppid(), []).append(process)
            has_pipe = any(_has_inherited_pipe(pid, root) for root in starting)
            if has_pipe or os.getsid(pid) in sessions or process.environ().get(MARK) in marks:
                members.add(process)
    pending = list(members)
    while pending:
        found = children.pop(pending.pop().pid, [])
        members.update(found)
        pending += found
    return set(filter(_alive, members))


def _has_inherited_pipe(pid: int, root: Root) -> bool:
    with suppress(OSError):
        return (
            pid != os.getpid()
            and str(Path(f"/proc/{pid}/fd/{root.descriptor}").readlink()) == f"pipe:[{root.inode}]"
        )
    return False


def _send(members: set[psutil.Process], number: int) -> None:
    for process in members:
        with suppress(psutil.Error):
            process.send_signal(number)


def _alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def watch() -> None:
    """Read a program's Root before and after its start, and its mark alone at its end. End the rest with stdin."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    roots: dict[str, Root] = {}
    for mark, *known in map(json.loads, sys.stdin):
        if known:
            roots[mark] = Root(mark, *known)
        else:
            roots.pop(mark, None)
    end_trees(roots.values())


if __name__ == "__main__":
    watch()
