import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import distributed
import numpy as np
import psutil
import pytest
from PIL import Image
from skimage import data

ROOT = Path(__file__).parent.parent
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
Y, X = np.indices((64, 64))
PHOTO = 40 + 0.7 * data.camera()[::8, ::8]


def make_scans(count):
    Path("scans").mkdir()
    for index in range(count):
        Image.fromarray(np.uint8(PHOTO + 20 * np.cos(0.03 * ((X - 30 - index / 4) ** 2 + (Y - 25) ** 2)))).save(
            f"scans/{index:02}.png"
        )


def start(line, **options):
    return subprocess.Popen(["frftool", *line.split()], env=ENVIRONMENT, text=True, stderr=subprocess.PIPE, **options)


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_bad_file_is_named_and_results_do_not_depend_on_jobs(command):
    make_scans(3)
    Path("scans/01.png").write_bytes(Path("scans/01.png").read_bytes()[:99])
    Path("scans/notes.txt").write_text("not a picture")
    for jobs in 1, 2:
        call = command(f"restore scans --out-dir {jobs} --jobs {jobs} --json", status=1)
        assert [line.get("changed") for line in map(json.loads, call.stdout.splitlines())] == [True, None, True]
        assert "scans/01.png" in call.stderr
    assert contents("1") == contents("2")
    assert sorted(contents("1")) == ["00.png", "02.png"]


def test_names_come_from_templates_and_stay_text(command):
    name = "Ñ [b]{stem}%s.v2.png"
    Image.fromarray(np.uint8(PHOTO)).save(name)
    command("restore --out-dir a/b --name {stem}-{{x}}.tif --save-pattern layers/{name}.npy", name)
    assert list(contents("a/b")) == ["Ñ [b]{stem}%s.v2-{x}.tif"]
    assert list(contents("layers")) == [f"{name}.npy"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--out-dir out --name same.png", "two outputs"),
        ("--out-dir out --report one.png", "two outputs"),
        ("--out-dir scans --overwrite", "never replaced"),
        ("--out-dir out --name {name.__class__}.png", "none of the fields"),
        ("--out-dir out --name {stem}.xyz", "must end in"),
        ("--out-dir out --sensitivity 0", "sensitivity"),
        ("--out-dir out --overwrite --skip-existing", "only one"),
        ("--out-dir out --scheduler tcp://", "not an address"),
        ("-o out.png", "2 inputs"),
        ("", "where to write"),
    ],
)
def test_a_wrong_call_writes_nothing(command, options, cause):
    make_scans(2)
    before = contents("scans")
    assert cause in command(f"restore scans {options}", status=2).stderr
    assert [path.name for path in Path().iterdir()] == ["scans"]
    assert contents("scans") == before


def test_existing_files_need_a_decision(command):
    make_scans(2)
    Path("out").mkdir()
    Path("out/00.png").write_text("kept")
    command("degrade scans --noise 0 --out-dir out", status=2)
    assert "skipped" in command("degrade scans --noise 0 --out-dir out --skip-existing").stdout
    assert contents("out") == contents("scans") | {"00.png": b"kept"}
    command("degrade scans --noise 0 --out-dir out --overwrite")
    assert contents("out") == contents("scans")


@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 130)])
def test_a_stopped_batch_leaves_whole_files_and_no_workers_and_resumes(command, number, status):
    make_scans(12)
    process = start(
        "restore scans --out-dir out --jobs 2 -q",
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: any(Path("out").glob("*.png")))
    children = psutil.Process(process.pid).children()
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    assert process.communicate(timeout=60)[1].strip() == "frftool: error: interrupted" * (status == 130)
    assert process.returncode == status
    wait_for(lambda: not any(is_working(child) for child in children))
    done = contents("out")
    assert 0 < len(done) < 12
    assert all(np.asarray(Image.open(f"out/{name}")).shape == (64, 64) for name in done)
    command("degrade scans --noise 0 --out-dir out --skip-existing")
    assert contents("out") == contents("scans") | done


def is_working(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_killed_worker_costs_one_file(command):
    make_scans(6)
    process = start("restore scans --out-dir out --jobs 2 -q")
    wait_for(lambda: any(Path("out").glob("*.png")))
    next(child for child in psutil.Process(process.pid).children() if "spawn_main" in str(child.cmdline())).kill()
    (line,) = process.communicate(timeout=60)[1].splitlines()
    assert "its worker was killed" in line
    assert len(list(Path("out").glob("*.png"))) >= 5


def test_a_full_disk_leaves_the_old_file(command, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    make_scans(2)
    before = contents("scans")
    monkeypatch.setattr(os, "fsync", full)
    assert "no space left" in command("degrade scans/00.png --noise 0.1 -o scans/01.png", status=1).stderr
    assert contents("scans") == before


def test_a_closed_pipe_is_no_traceback(command):
    make_scans(2)
    process = start("degrade scans --noise 0 --out-dir out", stdout=subprocess.PIPE)
    process.stdout.close()
    assert process.stderr.read() == ""
    process.wait()


def local_cluster(**options):
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    return distributed.LocalCluster(host="127.0.0.1", threads_per_worker=1, **quiet, **options)


def test_a_scheduler_without_workers_is_named(command):
    make_scans(1)
    with local_cluster(n_workers=0) as cluster:
        call = command(f"restore scans --out-dir out --scheduler {cluster.scheduler_address} --worker-wait 0", status=1)
    assert "has no workers" in call.stderr
    assert contents("out") == {}


def test_a_cluster_writes_nothing_after_a_stop(command, monkeypatch):
    def degrade(pixels, **_):
        started.set()
        assert stopped.wait(60)
        return 1 - pixels

    make_scans(1)
    started, stopped = threading.Event(), threading.Event()
    monkeypatch.setattr("frftool.degradations.degrade", degrade)
    with local_cluster(n_workers=1, processes=False, protocol="tcp://") as cluster:
        process = start(f"degrade scans --noise 1 --out-dir out --scheduler {cluster.scheduler_address}")
        assert started.wait(60)
        process.terminate()
        assert process.communicate(timeout=60)[1].strip() == "frftool: error: interrupted"
        stopped.set()
        wait_for(lambda: not cluster.workers[0].state.executing)
    assert contents("out") == {}


def test_a_cluster_finishes_the_batch_though_a_worker_is_killed(command):
    make_scans(8)
    with local_cluster(n_workers=2) as cluster:
        Path("scans/zz.png").write_text("broken")
        process = start(f"restore . --out-dir ../far --scheduler {cluster.scheduler_address} -q", cwd="scans")
        wait_for(lambda: any(Path("far").glob("*.png")))
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
        assert len(list(Path("far").glob("*.png"))) < 8
        (line,) = process.communicate(timeout=120)[1].splitlines()
    assert (process.returncode, "zz.png" in line) == (1, True)
    command("restore scans --out-dir near", status=1)
    assert contents("near").items() <= contents("far").items()


def test_the_example_scripts_run(command):
    make_scans(1)
    for _ in range(2):
        subprocess.run([ROOT / "examples/batch.sh", "scans", "out"], env=ENVIRONMENT, check=True)
    first, second = map(json.loads, Path("out/log.jsonl").read_text().splitlines())
    assert first["changed"]
    assert second["skipped"]
    Image.fromarray(np.uint8(PHOTO)).resize((96, 96)).save("photo.png")
    gate = [ROOT / "examples/regression.sh", "photo.png"]
    assert [subprocess.run([*gate, least], env=ENVIRONMENT).returncode for least in ("40", "90")] == [0, 3]


def test_the_shell_completes_options():
    request = {"_FRFTOOL_COMPLETE": "bash_complete", "COMP_WORDS": "frftool restore --sens", "COMP_CWORD": "2"}
    assert "--sensitivity" in subprocess.check_output(["frftool"], env=ENVIRONMENT | request, text=True)
