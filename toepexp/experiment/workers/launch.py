"""The two ways to start a worker process: as a new interpreter, or as a fork of this one.

A new interpreter takes over a second to load. A fork is ready at once and shares this process's memory, but
it is safe only on Linux and before any thread has started.
"""

import os
import signal
import subprocess
import sys
import threading
import time
import traceback
import warnings
from typing import NoReturn

from toepexp.experiment.processes import ONE_THREAD
from toepexp.experiment.workers.worker import serve

_START = (
    f"import sys; sys.path[:] = sys.argv[3:]; from {serve.__module__} import serve; serve(*sys.argv[1:3])"
)


def spawn(status_file: str) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _START, status_file, str(os.getpid()), *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | ONE_THREAD | {"PYTHONUNBUFFERED": "1"},
        # Ctrl-C then reaches only the parent, which stores its rows first. Each system has its own option.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def can_fork() -> bool:
    return sys.platform == "linux" and hasattr(os, "fork") and threading.active_count() == 1


class Fork:
    """A forked worker that acts like a `subprocess.Popen`. It inherits the limit of one BLAS thread."""

    returncode: int | None = None

    def __init__(self, status_file: str) -> None:
        (their_input, our_output), (our_input, their_output) = os.pipe(), os.pipe()
        parent = str(os.getpid())
        # Python warns of the idle threads of BLAS and Arrow, which both handle a fork.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self.pid = os.fork()
        if not self.pid:
            _become_worker(their_input, their_output, status_file, parent)
        os.setpgid(self.pid, self.pid)
        os.close(their_input)
        os.close(their_output)
        self.stdin, self.stdout = os.fdopen(our_output, "wb"), os.fdopen(our_input, "rb")
        self._reaping = threading.Lock()

    def poll(self) -> int | None:
        with self._reaping:
            if self.returncode is None:
                ended, status = os.waitpid(self.pid, os.WNOHANG)
                self.returncode = os.waitstatus_to_exitcode(status) if ended else None
        return self.returncode

    def wait(self, timeout: float = float("inf")) -> None:
        deadline = time.monotonic() + timeout
        while self.poll() is None and time.monotonic() < deadline:
            time.sleep(0.002)


def _become_worker(requests: int, replies: int, status_file: str, parent: str) -> NoReturn:
    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # Let a background process print to the terminal.
        os.dup2(requests, 0)
        os.dup2(replies, 1)
        serve(status_file, parent)
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)  # It must never return into the parent's code.
