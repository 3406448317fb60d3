"""Runs trials on Dask distributed. This is the only module that imports it."""

import asyncio
import contextlib
import itertools
import logging
import os
import sys
import tempfile
import types
import uuid
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from fadenet.errors import FadenetError, InputError
from fadenet.sweep.grid import Trial
from fadenet.sweep.packed_files import PackedFile
from fadenet.sweep.task import Result, RunRequest, failure, run_trial
from fadenet.version import __version__

_CONNECT_S = 10
_IGNORE_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
"""It reaches the local workers too, and each would print a traceback. The sweep ends them."""
_LEAST_IN_FLIGHT = 256
"""Each task carries its small inputs, so the scheduler is not given a large sweep all at once."""
_LARGE_INPUT_BYTES = 2**15


def import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "sweeps need Dask, which is the extra fadenet[sweep]: pip install distributed"
        ) from None
    return distributed


def run_trials(
    trials: Sequence[Trial], scheduler: str | None, workers: int | None, keep: bool
) -> Generator[tuple[Trial, Result], None, None]:
    """The results as they come. Dask gives the run of a worker that dies to another."""
    cluster = _connect(scheduler) if scheduler else _start_locally(workers, len(trials))
    with _without_logging(), cluster as client:
        threads = sum(client.nthreads().values())
        if not threads:
            print(f"Waiting for a worker to join {scheduler}", file=sys.stderr)
        waiting = iter(trials)
        in_flight: dict[Any, Trial] = {}
        finished = import_dask().as_completed(loop=client.loop)

        shared: dict[str, Any] = {}

        def once_if_large(file: PackedFile) -> Any:
            """As a task and not scattered, so that the scheduler has it again if a worker dies."""
            if len(file.packed) < _LARGE_INPUT_BYTES:
                return file.packed
            if file.checksum not in shared:
                with warnings.catch_warnings(action="ignore"):  # Dask's, of a large task.
                    key = f"input-{file.checksum}"
                    shared[file.checksum] = client.submit(bytes, file.packed, key=key)
            return shared[file.checksum]

        def submit(count: int) -> None:
            for trial in itertools.islice(waiting, count):
                request = RunRequest(seed=trial.seed, patience_s=trial.point.patience_s, keep=keep)
                modes = {file.name: file.mode for file in trial.point.files}
                task = modes, request, __version__, *map(once_if_large, trial.point.files)
                future = client.submit(run_trial, *task, key=f"fadenet-{uuid.uuid4().hex}")
                in_flight[future] = trial
                finished.add(future)

        submit(max(_LEAST_IN_FLIGHT, 4 * threads))
        for future in finished:
            yield in_flight.pop(future), _result_of(future)
            future.release()
            submit(1)


def _result_of(future: Any) -> Result:
    if future.status == "error":
        error = future.exception()
        return failure(f"its task failed on Dask: {type(error).__name__}: {error}")
    try:
        result: Result = future.result()
    except Exception as error:
        raise FadenetError(f"the Dask cluster was lost; run again to resume\n{error}") from None
    return result


@contextlib.contextmanager
def _without_logging() -> Iterator[None]:
    """Dask's chatter would pass for fadenet's warnings, and its errors come back as results."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)


@contextlib.contextmanager
def _connect(scheduler: str) -> Iterator[Any]:
    distributed = import_dask()
    try:
        # A Client that fails to start hangs at exit, so its likely errors are found first.
        distributed.comm.resolve_address(scheduler)
        with ThreadPoolExecutor(1) as aside:  # In a notebook, this thread has a loop already.
            theirs = aside.submit(asyncio.run, _version_at(scheduler)).result()
        _require_same_release(scheduler, theirs)
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler {scheduler}: {error}") from None
    except OSError:
        raise FadenetError(f"no Dask scheduler answers at {scheduler}") from None
    with client:
        yield client


async def _version_at(scheduler: str) -> str:
    distributed = import_dask()
    security = distributed.Security().get_connection_args("client")
    async with distributed.rpc(scheduler, timeout=_CONNECT_S, connection_args=security) as remote:
        try:
            versions = await asyncio.wait_for(remote.versions(), 2 * _CONNECT_S)
            return str(versions["packages"]["distributed"])
        except OSError:
            raise
        except Exception:
            return "unknown"  # Too old to be understood.


def _require_same_release(scheduler: str, theirs: str) -> None:
    """Dask's protocol changes from month to month, and a mismatch can fail in any way."""
    ours = import_dask().__version__
    if theirs.split(".")[:2] != ours.split(".")[:2]:
        raise FadenetError(
            f"the scheduler at {scheduler} has Dask version {theirs}, and this sweep {ours}; "
            f"install one version here, there and on the workers: pip install distributed=={ours}"
        )


@contextlib.contextmanager
def _apart_from_the_program() -> Iterator[None]:
    """Each new worker would run the user's script again, and Dask changes the environment."""
    main, environment = sys.modules["__main__"], dict(os.environ)
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)


@contextlib.contextmanager
def _start_locally(workers: int | None, trials: int) -> Iterator[Any]:
    distributed = import_dask()
    from dask.system import CPU_COUNT

    with (
        _apart_from_the_program(),
        tempfile.TemporaryDirectory(prefix="fadenet-", ignore_cleanup_errors=True) as scratch,
        distributed.LocalCluster(
            n_workers=min(workers or CPU_COUNT, trials),
            threads_per_worker=1,
            memory_limit=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=scratch,
            preload=[_IGNORE_CTRL_C],
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client
