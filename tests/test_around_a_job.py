"""Damage, misuse and absurd sizes around a job."""

import io
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import joblib
import pytest
from reference import run_python

import fastbiharm as fb
from fastbiharm._support import jit, workers
from fastbiharm.cli import main

POSIX = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
COMPONENTS = "import fastbiharm as fb; print(fb.datasets.grid(30_000).components.max())"
TABLE = "source,target\na,b\nb,c\n"


def command(line, **options):
    return subprocess.run([sys.executable, "-m", "fastbiharm", *line.split()], timeout=120, **options).returncode


def test_a_damaged_cache_means_compiling_again(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run_python(COMPONENTS, env=environment)
    for damage in (lambda data: b"", lambda data: data[:4096] + bytes(512) + data[4608:]):
        (file,) = tmp_path.rglob("*.nbk")
        file.write_bytes(damage(file.read_bytes()))
        done = run_python(COMPONENTS, env=environment)
        assert (done.stdout, "compiling" in done.stderr) == ("0\n", True)
    assert run_python(COMPONENTS, env=environment).stderr == ""


def test_kernels_are_compiled_again_when_a_file_that_they_import_changes(tmp_path):
    shutil.copytree(Path(fb.__file__).parent, tmp_path / "fastbiharm", ignore=shutil.ignore_patterns("__pycache__"))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    compiles = []
    for changed in ("datasets.py", "datasets.py", "_support/workers.py"):
        with open(tmp_path / "fastbiharm" / changed, "a") as file:
            file.write("\n_ANOTHER = 1\n")
        compiles.append("compiling" in run_python(COMPONENTS, cwd=tmp_path, env=environment).stderr)
    assert compiles == [True, False, True]


def test_kernels_load_from_a_folder_that_cannot_be_written(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "home")}
    run_python(COMPONENTS, env=environment)
    as_another_user = f"import os; os.access = lambda path, _: {str(tmp_path / 'home')!r} in str(path); "
    assert run_python(as_another_user + COMPONENTS, env=environment).stderr == ""


@POSIX
def test_a_full_disk_does_not_stop_a_job(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    assert run_python(limit + COMPONENTS, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}).stdout == "0\n"
    assert not [file for file in tmp_path.rglob("*") if file.is_file()]


def test_ctrl_c_waits_for_the_kernel_that_is_being_compiled():
    steps = []
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    with pytest.raises(KeyboardInterrupt), jit._uninterrupted():
        signal.raise_signal(signal.SIGINT)
        steps.append("compiled")
    assert steps == ["compiled"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@POSIX
def test_an_output_destroys_nothing(tmp_path):
    (tmp_path / "in.csv").write_text(TABLE)
    (tmp_path / "log").write_text("earlier\n")
    with open(tmp_path / "in.csv") as source:
        assert command("centrality - -o in.csv", stdin=source, cwd=tmp_path) == 1
    with open(tmp_path / "log", "a") as log:
        assert command("centrality in.csv -o /dev/stdout", stdout=log, cwd=tmp_path) == 0
    assert command("centrality in.csv -o x.png --output-format csv --plot ./x.png", cwd=tmp_path) == 2
    assert (tmp_path / "in.csv").read_text() == TABLE
    assert (tmp_path / "log").read_text().startswith("earlier\nsource,target,score")


def test_sketches_inside_tasks_that_fill_a_dask_cluster():
    from distributed import Client

    graph = fb.datasets.power_law(2000, rng=0)

    def job(seed):
        return fb.edge_centrality(graph, method="sketch", rng=seed, n_jobs=1).values.sum()

    expected = [job(seed) for seed in range(2)]
    local = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with Client(processes=False, n_workers=1, threads_per_worker=2, **local), joblib.parallel_config(backend="dask"):
        assert joblib.Parallel(2, timeout=60)(joblib.delayed(job)(seed) for seed in range(2)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('*Vertices 5000000\n1 "a"\n*Edges\n1 2\n', "claims 5,000,000 vertices"),
        ("p sp 50000000 1\na 1 2 3\n", "claims 50,000,000 vertices"),
        ("1 2 " * 1_100_000, "past the limit"),
        ("1 2 {}\n2 3" + " {" * 100_000, "line 2|columns"),
    ],
    ids=["pajek", "dimacs", "one line", "braces"],
)
def test_absurd_files_are_refused(text, message):
    with pytest.raises(fb.InputError, match=message):
        fb.read_graph(io.StringIO(text))


@pytest.mark.filterwarnings("ignore::fastbiharm.errors.InputWarning")
def test_an_attribute_of_its_own_on_every_edge():
    edges = "".join(f'<edge source="a" target="b"><data key="k{i}">1</data></edge>' for i in range(30_000))
    text = f'<graphml><graph><node id="a"/><node id="b"/>{edges}</graph></graphml>'
    assert fb.read_graph(io.StringIO(text)).n_edges == 1


@pytest.mark.parametrize("line", ["info", "cluster -n 2", "embed -d 2"])
def test_jobs_and_quiet_hold_for_every_step(line, tmp_path, monkeypatch, capfd):
    (tmp_path / "grid.txt").write_text("".join(f"{u} {v}\n" for u, v in fb.datasets.grid(300, 300).edges.tolist()))
    monkeypatch.setattr(workers, "ThreadPoolExecutor", None)
    monkeypatch.setattr("fastbiharm._support.progress._LONG_SECONDS", 0)
    monkeypatch.setitem(sys.modules, "ipykernel", sys.modules.get("ipykernel"))
    with pytest.raises(SystemExit, match="0"):
        main([*line.split(), str(tmp_path / "grid.txt"), "--jobs", "1", "--quiet"])
    assert capfd.readouterr().err == ""
