"""Crashes, hangs, Ctrl-C and Dask, with real processes."""

import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace

import psutil
import pytest
from distributed import LocalCluster

from scip_intdisj.bench import cluster, memory
from scip_intdisj.bench.configurations import PLAIN_SCIP
from scip_intdisj.bench.instances import find_instances
from scip_intdisj.bench.local import Launcher
from scip_intdisj.bench.records import Conditions, Job
from scip_intdisj.bench.store import Store
from scip_intdisj.cli.main import main
from scip_intdisj.errors import FileError, InputError
from scip_intdisj.resources import instance

EASY, HARD = (
    Job(each, PLAIN_SCIP, Conditions(600), 0)
    for each in find_instances([instance("ball2.mps"), instance("boxqp30.mps")])
)
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="looks at forked processes")


def until(condition):
    for _ in range(2400):
        with suppress(psutil.Error):
            if result := condition():
                return result
        time.sleep(0.05)
    raise AssertionError("the condition never held")


def solves_under(process):
    servers = [child for child in process.children() if "bench.server" in " ".join(child.cmdline())]
    return [solve for server in servers for solve in server.children()]


def gone(processes):
    return not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in processes)


def test_a_hang_is_one_row():
    with closing(Launcher(kill_after=0.2)) as launcher:
        row = launcher.solve(HARD)
    assert row.status == "hang" and "killed after" in row.error


@linux_only
@pytest.mark.parametrize("victim", ["solve", "server"])
def test_a_killed_process_is_one_row(victim):
    with ThreadPoolExecutor(1) as pool, closing(Launcher(None)) as launcher:
        future = pool.submit(launcher.solve, HARD)
        (solve,) = until(lambda: solves_under(psutil.Process()))
        (solve if victim == "solve" else solve.parent()).kill()
        assert future.result().status == "crash"
        assert until(lambda: gone([solve]))
        assert launcher.solve(EASY).status == "optimal"


@linux_only
def test_memory_is_that_of_a_fresh_process_with_no_plugin():
    script = f"""
import sys
from scip_intdisj.bench.records import *
from scip_intdisj.bench.server import solve
print(solve({EASY!r})["memory"])
assert not [name for name in sys.modules if name.startswith(("scip_intdisj.plugin", "scipy", "highspy"))]
"""
    fresh = float(subprocess.run([sys.executable, "-c", script], check=True, capture_output=True).stdout)
    ballast = b"x" * 200_000_000
    assert memory.resident() > len(ballast) / 2**20
    with closing(Launcher(None)) as launcher:
        assert launcher.solve(EASY).memory == pytest.approx(fresh, abs=10)


@linux_only
@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_stopping_keeps_the_finished_rows_and_leaves_no_process(tmp_path, number, code):
    script = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from scip_intdisj.cli.main import main; sys.exit(main())"
    )
    arguments = [EASY.instance.path, HARD.instance.path, "--scip-config", "same=", "--time-limit", "600"]
    with psutil.Popen([sys.executable, "-c", script, "bench", *arguments, "--out", tmp_path]) as bench:
        try:
            until(lambda: Store(tmp_path).rows and solves_under(bench))
            family = bench.children(recursive=True)
        finally:
            bench.send_signal(number)
        assert bench.wait(60) == code
    assert until(lambda: gone(family))
    assert list(Store(tmp_path).rows) == [EASY.key]


@pytest.fixture(scope="module")
def dask():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as local:
        yield local


def test_a_run_on_dask(dask, tmp_path):
    arguments = [EASY.instance.path, "--own-cuts", "--no-plots", "--out", str(tmp_path)]
    assert main(["bench", *arguments, "--scheduler", dask.scheduler_address]) == 0
    rows = Store(tmp_path).rows.values()
    assert [row.primal for row in rows] == pytest.approx([EASY.instance.value] * 2, rel=1e-5)


@linux_only
def test_stopping_ends_the_solves_on_dask(dask):
    worker = psutil.Process(dask.workers[0].pid)
    with closing(cluster.run_on_cluster([HARD, EASY], None, dask.scheduler_address)) as rows:
        assert next(rows).key == EASY.key
        running = until(lambda: solves_under(worker))
    assert until(lambda: gone(running))


def test_a_model_that_a_worker_cannot_see(dask, tmp_path):
    job = replace(EASY, instance=replace(EASY.instance, path=str(tmp_path / "absent.mps")))
    with pytest.raises(FileError, match="absent.mps: a Dask worker cannot see"):
        list(cluster.run_on_cluster([job], None, dask.scheduler_address))


def test_a_scheduler_that_is_not_there(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach"):
            list(cluster.run_on_cluster([EASY], None, f"tcp://127.0.0.1:{ours.getsockname()[1]}"))
