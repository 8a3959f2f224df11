"""Run jobs on a Dask cluster. Its workers need this package, and the instances at the same paths."""

import uuid
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, suppress
from pathlib import Path

from scip_intdisj.bench.local import Launcher
from scip_intdisj.bench.records import Job, Row
from scip_intdisj.errors import FileError, InputError, IntdisjError

POLL_SECONDS = 0.5
CONNECT_SECONDS = 10


def _solve(job: Job, kill_after: float | None, stop_event: str) -> Row | None:
    """Run on a worker: solve in a process of its own, unless the benchmark is stopped first."""
    from distributed import Event

    if not Path(job.instance.path).is_file():
        raise FileError(job.instance.path, "a Dask worker cannot see this file")
    stop = Event(stop_event)
    with ThreadPoolExecutor(1) as pool, closing(Launcher(kill_after)) as launcher:
        future = pool.submit(launcher.solve, job)
        while not wait([future], POLL_SECONDS).done:
            if stop.is_set():
                return None
        return future.result()


def run_on_cluster(jobs: Sequence[Job], kill_after: float | None, address: str) -> Generator[Row, None, None]:
    """Yield the rows of some jobs as they finish. Closing the generator stops all solves."""
    try:
        from distributed import Client, Event, as_completed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'scip-intdisj[dask]'") from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    name = f"intdisj-stop-{uuid.uuid4().hex}"
    with client:
        try:
            futures = [
                client.submit(
                    _solve, job, kill_after, name, key=f"solve-{job.key}-{name}", priority=-position
                )
                for position, job in enumerate(jobs)
            ]
            for future in as_completed(futures, loop=client.loop):
                try:
                    row = future.result()
                except IntdisjError:
                    raise
                except Exception as error:  # the cluster's fault, so no row: a rerun tries the job again
                    raise IntdisjError(f"the Dask cluster at {address} lost a solve: {error!r}") from error
                yield row
        finally:
            if client.status == "running":
                with suppress(OSError):
                    Event(name, client=client).set()
