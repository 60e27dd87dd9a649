"""Starting and ending child processes, on any operating system."""

import ctypes
import os
import signal
import sys
from contextlib import suppress

import psutil

#: Results can depend on the number of BLAS threads, and small matrices are slower on several.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_PR_SET_PDEATHSIG, _SIGKILL = 1, 9


def end_with_parent() -> None:
    """On Linux, have the system kill this process when its parent ends, even in the middle of a long call."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, _SIGKILL)


def is_running(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def kill_tree(pid: int) -> None:
    """Kill a child process and all that it has started. In a Windows venv the child is only a launcher."""
    family = []
    with suppress(psutil.Error):
        family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    if hasattr(os, "killpg"):  # This also finds processes whose parent has already crashed.
        with suppress(OSError):
            os.killpg(pid, _SIGKILL)
    for process in family:
        with suppress(psutil.Error):
            process.kill()


def exit_text(code: int) -> str:
    """A process's return code in words: "SIGSEGV" or "exit status 3"."""
    return next((it.name for it in signal.Signals if it == -code), f"exit status {code}")
