"""`generate --scheduler` on a Dask cluster on loopback, with a worker killed midway."""

import os
import signal
import socket
import subprocess
import sys
import time

import distributed

from drives import mode, snapshot, spec_text


def test_a_cluster_that_loses_a_worker_gives_the_same_tables(tmp_path):
    specs = []
    for pulses in (5, 7, 9, 11, 13):
        specs.append(f"q{pulses}.toml")
        (tmp_path / specs[-1]).write_text(spec_text(mode("opp", pulses=pulses, symmetry="hws")))
    generate = [sys.executable, "-m", "pulsewright", "generate", *specs, "-o"]
    options = {"cwd": tmp_path, "env": {**os.environ, "PULSEWRIGHT_CACHE": str(tmp_path / "cache")}}
    subprocess.run([*generate, "here"], check=True, **options)

    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        processes = client.run(os.getpid)
        run = subprocess.Popen(
            [*generate, "there", "--scheduler", cluster.scheduler_address], **options
        )
        while not list((tmp_path / "cache").rglob("*.table")):  # until the first mode is solved
            assert run.poll() is None
            time.sleep(0.02)
        busy = next(worker for worker, tasks in client.processing().items() if tasks)
        os.kill(processes[busy], signal.SIGKILL)
        assert run.wait(300) == 0
        assert processes[busy] not in client.run(os.getpid).values()
    assert snapshot(tmp_path / "there") == snapshot(tmp_path / "here")


def test_a_scheduler_that_does_not_answer_is_named(tmp_path):
    (tmp_path / "d.toml").write_text(spec_text(mode("opp", pulses=3)))
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        command = [
            sys.executable,
            "-m",
            "pulsewright",
            "generate",
            "d.toml",
            "-o",
            "out",
            "--scheduler",
            address,
        ]
        environment = {**os.environ, "PULSEWRIGHT_CACHE": str(tmp_path / "cache")}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
    assert (done.returncode, address in done.stderr, "Traceback" in done.stderr) == (2, True, False)
