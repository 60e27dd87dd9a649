"""Computing chunks on a Dask cluster, through joblib. Rows come back here, so no disk is shared."""

import asyncio
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from toepexp.errors import InputError
from toepexp.experiment.planning.sources import INSTALLED, Sources
from toepexp.experiment.workers.chunks import Chunk, Result
from toepexp.experiment.workers.supervisor import WorkerFailure, Workers
from toepexp.experiment.workers.worker import Setup

try:
    from distributed import Client, WorkerPlugin, get_worker
    from joblib._dask import DaskDistributedBackend
except ImportError:
    raise InputError("cluster=dask needs Dask. Install it with: pip install 'toepexp[dask]'") from None

_CONNECT_S = 10


class Delivery(WorkerPlugin):
    """Gives each Dask worker, also one that joins later, a command's plug-ins and data files."""

    def __init__(self, sources: Sources, code: dict[str, str], timeout: float | None) -> None:
        self._contents, self._places = sources.bundle()
        self._sources, self._code, self._timeout = sources, code, timeout

    def setup(self, worker: Any) -> None:
        self._folder = folder = Path(tempfile.mkdtemp(prefix="toepexp-", dir=worker.local_directory))
        for place, content in self._contents.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            (folder / place).write_bytes(content)
        setup = Setup(
            str(folder),
            [str(folder), *sys.path, str(folder / INSTALLED)],
            self._sources,
            self._code,
            self._places,
        )
        self.workers = Workers(setup, self._timeout)

    def teardown(self, worker: Any) -> None:
        self.workers.close()
        shutil.rmtree(self._folder, ignore_errors=True)


def _compute(delivery: str, chunk: Chunk) -> Result:
    plugin: Any = get_worker().plugins[delivery]
    return plugin.workers.compute(chunk)


class _Backend(DaskDistributedBackend):
    """joblib's Dask backend, less two habits: running in the client when the cluster has one thread, and
    waiting for ever on a task that Dask has given up."""

    failure: BaseException | None = None

    def effective_n_jobs(self, n_jobs: int) -> int:
        return max(n_jobs, 2)

    def submit(self, func: Any, callback: Any = None) -> Any:
        future = super().submit(func, callback)
        future.add_done_callback(self._note_failure)
        return future

    def _note_failure(self, future: Any) -> None:
        self.failure = self.failure or future.exception()


class DaskCluster:
    """A connection to a scheduler, with what `Engine` needs."""

    def __init__(self, client: Client, delivery: str) -> None:
        self._client = client
        self.backend = _Backend(client=client)
        self.compute: Callable[[Chunk], Result] = partial(_compute, delivery)
        self._recount()

    def check(self) -> None:
        """Raise if the cluster has failed, and notice workers that come and go."""
        if self._client.status != "running":
            raise WorkerFailure("The connection to the Dask scheduler was lost.")
        if self.backend.failure:
            raise WorkerFailure(f"Dask gave up on a chunk: {self.backend.failure}")
        if time.monotonic() > self._counted_at + 5:
            self._recount()

    def _recount(self) -> None:
        self.threads: int = sum(self._client.nthreads().values())
        self._counted_at: float = time.monotonic()


@contextmanager
def connected(address: str, delivery: Delivery) -> Iterator[DaskCluster]:
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cluster.address={address} is not a running Dask scheduler: {error}") from None
    name = f"toepexp-{uuid.uuid4().hex}"
    with client:
        try:
            client.register_plugin(delivery, name=name)
        except (ImportError, RuntimeError) as error:
            raise InputError(
                f"The Dask scheduler and workers need this version of toepexp: {error}"
            ) from None
        try:
            yield DaskCluster(client, name)
        except (CancelledError, asyncio.CancelledError) as error:
            raise WorkerFailure(f"The Dask cluster dropped our work: {error}") from None
        finally:
            if client.status == "running":
                with suppress(OSError, asyncio.CancelledError):
                    client.unregister_worker_plugin(name)
