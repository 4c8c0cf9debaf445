"""A real Dask scheduler and two worker processes, on loopback only and with no dashboard."""

import os
import re
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from kf_estimator.cli.main import main
from kf_estimator.errors import DataError
from kf_estimator.system.workers import started
from test.offline import drive

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

LOOPBACK = "127.0.0.1"
PATIENCE_S = 120.0
WORKER = """
import asyncio, sys
from distributed import Worker

async def serve():
    options = dict(nthreads=1, dashboard=False, dashboard_address="127.0.0.1:0", memory_limit=0)
    async with Worker(sys.argv[1], host="127.0.0.1", local_directory=".", **options) as worker:
        await worker.finished()

asyncio.run(serve())
"""
DOOMED_CLUSTER = """
import asyncio, os
from distributed import Scheduler, Worker

async def serve():
    quiet = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
    async with Scheduler(port=0, **quiet) as scheduler, Worker(scheduler.address, **quiet):
        print(scheduler.address, flush=True)
        while not scheduler.tasks:
            await asyncio.sleep(0.01)
        os._exit(1)

asyncio.run(serve())
"""


@contextmanager
def scheduler():
    """With no workers yet."""
    with distributed.LocalCluster(
        n_workers=0,
        host=LOOPBACK,
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
    ) as cluster:
        yield cluster


@contextmanager
def worker(cluster, folder):
    """In a working directory of its own, as on another machine."""
    before = len(cluster.scheduler.workers)
    words = [sys.executable, "-c", WORKER, cluster.scheduler_address]
    with subprocess.Popen(words, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: len(cluster.scheduler.workers) > before)
            yield process
        finally:
            process.kill()


def wait_until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def listening(pids):
    sockets = (each for pid in pids for each in psutil.Process(pid).net_connections("tcp"))
    return {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}


def kill_one_that_is_writing(workers):
    def killed(process):
        if any(each.path.endswith(".tum") for each in psutil.Process(process.pid).open_files()):
            process.kill()
            return True
        return False

    wait_until(lambda: any(map(killed, workers)))


def without_timings(table):
    return re.sub(r"(?m)^(kf .*) +[\d.]+$", lambda row: " ".join(row[1].split()), table)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_a_fleet_is_replayed_tuned_and_compared_as_here_though_a_worker_is_lost(
    tmp_path, monkeypatch, capsys
):
    """One story, because each worker takes seconds to start."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "elsewhere").mkdir()
    drive.write_bag(Path("sound"), drive.messages(30))
    drive.write_bag(Path("short_outage"), drive.messages(30, fix_at=lambda t: not 10 < t < 18))
    drive.write_bag(Path("long_outage"), drive.messages(90, fix_at=lambda t: not 5 < t < 85))
    drive.write_settings(Path("robot.yaml"))
    shared = "--config", "robot.yaml", "--truth", "/truth"
    fleet = "replay", "sound", "short_outage", "long_outage", *shared, "--no-report"
    tune = "tune", "sound", *shared, "--trials", "4"
    compare = "compare", "constant_velocity", "--runs", "2", "--backend", "kf"

    def printed(*words):
        assert main(list(words)) == 0
        return capsys.readouterr().out

    with scheduler() as cluster, ExitStack() as stack:
        workers = [stack.enter_context(worker(cluster, "elsewhere")) for _ in range(2)]
        remote = "--scheduler", cluster.scheduler_address
        assert listening([os.getpid(), *(each.pid for each in workers)]) == {LOOPBACK}
        with ThreadPoolExecutor() as pool:
            killing = pool.submit(kill_one_that_is_writing, workers)
            table = printed(*fleet, "--out", "there", *remote)
            killing.result()
        assert sorted(each.poll() or 0 for each in workers) == [-9, 0]
        assert table == printed(*fleet, "--out", "here", "--jobs", "1")
        assert contents(Path("there")) == contents(Path("here"))
        ranking = [row.split()[0] for row in table.splitlines()[1:]]
        assert ranking == ["long_outage", "short_outage", "sound"]
        assert "gps: stale, from 5.0 s to 85.0 s" in table

        tuned = printed(*tune, "--out", "a.yaml", *remote).replace("a.yaml", "b.yaml")
        assert tuned == printed(*tune, "--out", "b.yaml", "--jobs", "1")
        there, here = (printed(*compare, *how) for how in (remote, ("--jobs", "1")))
        assert without_timings(there) == without_timings(here)

        cluster.scheduler.allowed_failures = 0  # So that one more lost worker is too many.
        with started(None, 1, cluster.scheduler_address) as last:
            assert list(last.map(os.readlink, ["/proc/self/cwd"])) == [str(tmp_path / "elsewhere")]
            (why,) = last.map(os._exit, [1], if_lost=str)
            assert "was lost" in why
    assert not list(Path("elsewhere").glob("there*"))


def test_a_scheduler_that_is_absent_or_has_no_workers_is_named(monkeypatch):
    monkeypatch.setattr("kf_estimator.system.dask_backend.PATIENCE_S", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind((LOOPBACK, 0))
        address = f"{LOOPBACK}:{unanswered.getsockname()[1]}"
        with pytest.raises(DataError, match="no Dask scheduler answers"), started(1, 1, address):
            pass
    monkeypatch.setattr("kf_estimator.system.dask_backend.PATIENCE_S", 3.0)
    with (
        scheduler() as cluster,
        pytest.raises(DataError, match="has no workers"),
        started(1, 1, cluster.scheduler_address),
    ):
        pass


def test_a_scheduler_that_dies_costs_one_line(tmp_path):
    words = [sys.executable, "-c", DOOMED_CLUSTER]
    quietly = {"cwd": tmp_path, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(words, text=True, **quietly) as cluster:
        try:
            address = cluster.stdout.readline().strip()
            command = "compare", "constant_velocity", "--backend", "kf", "--scheduler", address
            words = [sys.executable, "-m", "kf_estimator", *command]
            done = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE_S)
        finally:
            cluster.kill()
    assert done.returncode == 2
    assert done.stderr == "kf-estimator: error: the connection to the Dask scheduler was lost\n"


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules, "kf_estimator.system.dask_backend", raising=False)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(DataError, match="`cluster` extra"), started(1, 1, "unused"):
        pass
