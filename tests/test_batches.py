import errno
import json
import os
import signal
import subprocess
import sys
import time
import unicodedata
from pathlib import Path

import numpy as np
import psutil
import pytest
from PIL import Image

from frftool.cli.batch import Destination, Report, Task
from frftool.cli.batch.workers import in_processes
from frftool.files.access import writing

ROOT = Path(__file__).parent.parent
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
Y, X = np.indices((64, 64))
PHOTO = 40 + 0.7 * np.asarray(Image.open(ROOT / "examples/photo.png").convert("L").resize((64, 64)))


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
        call = command(f"restore scans --noise 0.05 --method linear --out-dir {jobs} --jobs {jobs} --json", status=1)
        assert [line.get("changed") for line in map(json.loads, call.stdout.splitlines())] == [True, None, True]
        assert "scans/01.png" in call.stderr
    assert contents("1") == contents("2")
    assert sorted(contents("1")) == ["00.png", "02.png"]


def test_names_come_from_templates_and_stay_text(command):
    name = "Ñ [b]{stem}%s.v2.png"
    Image.fromarray(np.uint8(PHOTO)).save(name)
    command("restore --remove stripes --out-dir a/b --name {stem}-{{x}}.tif --save-pattern layers/{name}.npy", name)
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
        ("-o restored", "use --out-dir restored"),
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
    # A pipe that nobody writes to keeps the batch from ending before it is stopped.
    os.mkfifo("last.png")
    process = start(
        "degrade scans last.png --noise 0.1 --out-dir out --jobs 2 -q",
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
    assert done
    assert all(np.asarray(Image.open(f"out/{name}")).shape == (64, 64) for name in done)
    command("degrade scans --noise 0 --out-dir out --skip-existing")
    assert contents("out") == contents("scans") | done


def is_working(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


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


def test_a_folder_names_the_pictures_that_it_cannot_read(command):
    make_scans(1)
    contents = {"b.pdf": b"%PDF-1.4", "IM0001": bytes(128) + b"DICM", "c.CZI": b"?", "d.psd": b"8BPS", "a.txt": b"Hi"}
    for name, content in contents.items():
        Path("scans", name).write_bytes(content)
    lines = command("degrade scans --noise 0 --out-dir out --quiet").stderr.splitlines()
    assert [line.split(": ")[3] for line in lines] == [
        f"skipped {name}" for name in sorted(contents) if name != "a.txt"
    ]
    assert "dcm2pnm" in lines[0]
    assert "pdfimages" in command("restore scans/b.pdf -o b.png", status=1).stderr
    Path("scans/gone.tif").symlink_to("nowhere")
    assert "gone.tif: cannot read it" in command("degrade scans --noise 0 --out-dir again", status=1).stderr


def test_a_reference_is_found_by_name_and_then_by_stem(command):
    make_scans(2)
    Path("clean").mkdir()
    for name in "00.png", "00.tif", "01.tif":
        Path("clean", name).touch()
    destination = Destination(None, Path("out"), None, False, False)
    assert [task.reference.name for task in destination.plan(["scans"], Path("clean"))] == ["00.png", "01.tif"]
    Path("clean/01.jpg").touch()
    assert "no single reference" in command("restore scans --reference clean --out-dir out", status=2).stderr


@pytest.mark.parametrize("names", [("Scan.npy", "scan.npy"), ("caf\u00e9.npy", "cafe\u0301.npy")])
def test_two_spellings_clash_only_on_a_disk_that_takes_them_for_one(command, monkeypatch, names):
    def exists_as_on_macos(path):
        def folded(name):
            return unicodedata.normalize("NFD", name).casefold()

        return any(folded(one.name) == folded(path.name) for one in path.parent.iterdir())

    for folder, name in zip("ab", names, strict=True):
        Path(folder).mkdir()
        np.save(f"{folder}/{name}", PHOTO)
    if not Path("a", names[1]).exists():
        command("degrade a b --noise 0 --out-dir both")
        assert len(contents("both")) == 2
    before = set(Path().iterdir())
    monkeypatch.setattr(Path, "exists", exists_as_on_macos)
    assert "two outputs" in command("degrade a b --noise 0 --out-dir out", status=2).stderr
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize(
    ("call", "number"), [("chmod", errno.EPERM), ("chmod", errno.ENOTSUP), ("fsync", errno.EINVAL)]
)
def test_a_disk_without_permissions_or_syncing_takes_an_overwrite(command, monkeypatch, call, number):
    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    make_scans(2)
    monkeypatch.setattr(os, call, refuse)
    command("degrade scans/00.png --noise 0 -o scans/01.png")
    assert len(set(contents("scans").values())) == 1


def dying_job(task, progress):
    """Write the task's output. The process dies without warning in the middle of the first."""
    with writing(task.output) as handle:
        handle.write(b"whole")
        if task.name == "0":
            os._exit(1)
    return Report({})


def test_a_killed_worker_costs_one_file_and_leaves_no_part_of_it(tmp_path):
    tasks = [Task(name, tmp_path, tmp_path / name) for name in "012"]
    first, *others = in_processes(dying_job, tasks, 1)
    assert "its worker was killed" in first.record["error"]
    assert [report.record for report in others] == [{}, {}]
    assert contents(tmp_path) == {"1": b"whole", "2": b"whole"}


def test_the_example_scripts_run(command):
    Path("scans").mkdir()
    Image.new("L", (8, 8), 99).save("scans/plain.png")
    for _ in range(2):
        subprocess.run([ROOT / "examples/batch.sh", "scans", "out"], env=ENVIRONMENT, check=True)
    first, second = map(json.loads, Path("out/log.jsonl").read_text().splitlines())
    assert (first["output"], first["changed"]) == ("out/plain.png", False)
    assert second["skipped"]
    Image.fromarray(np.uint8(PHOTO)).resize((96, 96)).save("photo.png")
    # No restoration reaches 90 dB. The gate must say so, and the figure that it prints must still be a good one.
    gate = subprocess.run([ROOT / "examples/regression.sh", "photo.png", "90"], env=ENVIRONMENT, capture_output=True)
    assert gate.returncode == 3
    assert float(gate.stdout.partition(b"PSNR")[2].split()[0]) > 40


def test_the_shell_completes_options():
    request = {"_FRFTOOL_COMPLETE": "bash_complete", "COMP_WORDS": "frftool restore --sens", "COMP_CWORD": "2"}
    assert "--sensitivity" in subprocess.check_output(["frftool"], env=ENVIRONMENT | request, text=True)
