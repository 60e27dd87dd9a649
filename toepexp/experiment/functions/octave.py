"""A MATLAB file as an estimator. Octave runs it, in a process that stays open between trials."""

import os
import shutil
import subprocess
import sys
import time
import uuid
import warnings
from base64 import b64decode, b64encode
from contextlib import suppress
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.estimators import Estimate, Estimator, Observations
from toepexp.experiment.functions.matlab_files import argument_names
from toepexp.experiment.processes import ONE_THREAD, end_with_parent, exit_text

_SERVER = Path(__file__).with_name("serve_requests.m")
_INSTALL = (
    "MATLAB files are run by GNU Octave, which is not on the PATH. Install it with `apt install octave` or "
    "`brew install octave`, or from https://octave.org/download."
)


class OctaveError(RuntimeError):
    """An error in the user's MATLAB code, or the end of the Octave process."""


class _Process:
    """Octave, working in one folder, where it finds the user's function before any other of that name."""

    def __init__(self, program: str, folder: Path) -> None:
        self._marker = uuid.uuid4().hex
        self._process = subprocess.Popen(
            [program, "--no-window-system", "--quiet", "--no-history", str(_SERVER)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=folder,
            env=os.environ | ONE_THREAD | {"TOEPEXP_OCTAVE_MARKER": self._marker},
            preexec_fn=end_with_parent if sys.platform == "linux" else None,
        )

    def exchange(self, request: bytes) -> str | None:
        """The reply to a request, or None if Octave has ended. serve_requests.m describes both."""
        assert self._process.stdin and self._process.stdout
        with suppress(OSError):
            self._process.stdin.write(request)
            self._process.stdin.flush()
        for line in self._process.stdout:
            printed, marker, reply = line.decode(errors="replace").partition(self._marker)
            if "ignoring const execution_exception" not in printed:  # Octave 7 says this whenever it exits.
                sys.stderr.write(printed)
            if marker:
                return reply
        return None

    def close(self) -> str:
        """End the process, and say how it ended."""
        with suppress(subprocess.TimeoutExpired):
            self._process.communicate(timeout=1)
        self._process.kill()
        return exit_text(self._process.wait())


_processes: dict[Path, _Process] = {}


def close_octave() -> None:
    """End this process's Octave processes, so that the next call sees any edit to the files."""
    while _processes:
        _processes.popitem()[1].close()


class OctaveFunction:
    """The estimator for `function result = name(X, K, ...)`. docs/plugins.md describes the arguments."""

    def __init__(self, path: Path) -> None:
        program = shutil.which("octave-cli") or shutil.which("octave")
        if program is None:
            raise InputError(_INSTALL)
        self._program, self._folder, self.__name__ = program, path.resolve().parent, path.resolve().stem
        self._arguments = [name for name in argument_names(path)[1:] if name != "varargin"]
        self._is_told = self._arguments[:1] not in ([], ["~"], ["positions"])
        self._returns_covariance = False
        self.declaration = Estimator(self, "covariance", told="number of lines" if self._is_told else None)
        # Only a positional parameter may have a name such as `lambda`, which is common in MATLAB.
        names = ["_data", *(name for name in self._arguments[1:] if name not in ("~", "positions"))]
        self.__signature__ = Signature(
            [Parameter(it, Parameter.POSITIONAL_ONLY, default=None) for it in names]
        )
        #: The seconds of the last call that were not spent in the user's function.
        self.overhead_s = 0.0

    def __call__(self, data: Observations, /, **settings: Any) -> Estimate | Array:
        start, self._seconds = time.perf_counter(), 0.0
        try:
            return self._estimate(data, settings)
        finally:
            self.overhead_s = max(time.perf_counter() - start - self._seconds, 0)

    def _estimate(self, data: Observations, settings: dict[str, Any]) -> Estimate | Array:
        seed, others = data.rng.integers(2**32, size=4), self._other_arguments(data, settings)
        if data.records is not None and not self._returns_covariance:
            value = self._call(seed, data.records.T, *others)
            # A function that gives the covariance of whatever it gets needs the snapshots of length n.
            self._returns_covariance = value.shape == (data.records.shape[1],) * 2 and len(value) != data.n
        if data.records is None or self._returns_covariance:
            value = self._call(seed, data.snapshots.T, *others)
        if min(value.shape) > 1:
            return value
        if np.iscomplexobj(value):
            raise InputError("The frequencies are complex. They must be real, in cycles per sample.")
        return Estimate.from_lines(value.ravel())

    def _other_arguments(self, data: Observations, settings: dict[str, Any]) -> list[Any]:
        """The arguments after X. One without a value is [], and is left out if it comes last."""
        positions = np.arange(data.n if data.records is None else data.records.shape[1])
        column = (positions if data.times is None else data.times)[:, None]
        given: dict[str, Any] = settings | {"positions": column, "~": []}
        values = [given.get(name) for name in self._arguments]
        if self._is_told:
            values[0] = data.lines
        while values and values[-1] is None:
            values.pop()
        return values

    def _call(self, seed: Array, *arguments: Any) -> Array:
        reply = self._exchange(_request([seed, self.__name__, *arguments]))
        outcome, encoded, *texts = reply.split(",")
        message, frames = (bytes.fromhex(text).decode(errors="replace") for text in texts)
        numbers = np.frombuffer(b64decode(encoded))
        self._seconds, rows, columns = numbers[:3]
        if outcome == "error":
            raise self._error(message, [frame.split("\t") for frame in frames.splitlines()])
        if message:
            warnings.warn(message, stacklevel=2)
        real, imaginary = numbers[3:].reshape(2, int(columns), int(rows))
        return (real + 1j * imaginary if imaginary.any() else real).T.copy()

    def _exchange(self, request: bytes) -> str:
        for _ in range(2):  # Octave may have been killed from outside, so the call gets a second try.
            if self._folder not in _processes:
                _processes[self._folder] = _Process(self._program, self._folder)
            if (reply := _processes[self._folder].exchange(request)) is not None:
                return reply
            ending = _processes.pop(self._folder).close()
        raise OctaveError(f"Octave ended during the call ({ending}).")

    def _error(self, message: str, frames: list[list[str]]) -> OctaveError:
        """The error with the user's own frames, innermost first. Paths are the same on every machine."""
        prefix = os.path.join(self._folder, "")
        error = OctaveError(message.replace(prefix, ""))
        for file, line, function in frames:
            if file.startswith(prefix) and Path(file).name != _SERVER.name:
                error.add_note(f'  File "{file.removeprefix(prefix)}", line {line}, in {function}')
        return error


def _request(values: list[Any]) -> bytes:
    arrays: list[Array] = []

    def expression(value: Any) -> str:
        if isinstance(value, str):
            return f"char({list(value.encode())})"
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, dict):
            fields = (f"{expression(key)},{{{expression(item)}}}" for key, item in value.items())
            return f"struct({','.join(fields)})"
        if isinstance(value, list) and any(isinstance(item, str | dict) for item in value):
            return "{" + ",".join(map(expression, value)) + "}"
        if value is None or not np.size(value):
            return "[]"
        array = np.atleast_2d(value)
        if np.iscomplexobj(array):
            return f"complex({expression(array.real)},{expression(array.imag)})"
        # Whole numbers go as doubles too, since MATLAB's integer types round the result of every operation.
        start = sum(map(len, arrays))
        arrays.append(array.astype(float).ravel("F"))
        return f"reshape(numbers({start + 1}:{start + array.size}),{list(array.shape)})"

    code = expression(values).encode()
    numbers = b64encode(np.concatenate(arrays).tobytes())
    return b"%012d%012d%s%s" % (len(numbers), len(code), numbers, code)
