"""What a command does to its process and its files."""

import subprocess
import sys

import pytest
from reference import run_python

import fastbiharm as fb
from fastbiharm.cli import _warm_up, main

POSIX = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")

TABLE = "source,target\na,b\nb,c\n"


def command(line, **options):
    return subprocess.run([sys.executable, "-m", "fastbiharm", *line.split()], timeout=120, **options).returncode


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


@pytest.mark.parametrize("line", ["info", "cluster -n 2", "embed -d 2"])
@pytest.mark.slow
def test_jobs_and_quiet_hold_for_every_step(line, tmp_path, monkeypatch, capfd):
    (tmp_path / "grid.txt").write_text("".join(f"{u} {v}\n" for u, v in fb.datasets.grid(300, 300).edges.tolist()))
    monkeypatch.setattr("fastbiharm._support.pool.Pool.post", None)
    monkeypatch.setattr("fastbiharm._support.progress._LONG_SECONDS", 0)
    monkeypatch.setitem(sys.modules, "ipykernel", sys.modules.get("ipykernel"))
    with pytest.raises(SystemExit, match="0"):
        main([*line.split(), str(tmp_path / "grid.txt"), "--jobs", "1", "--quiet"])
    assert capfd.readouterr().err == ""


@pytest.mark.slow
def test_after_warm_up_a_usual_job_compiles_nothing(run):
    assert "kernels are ready" in run("warm-up").err
    code = """
        import fastbiharm as fb
        from fastbiharm._support import jit
        from fastbiharm.cli import _warm_up

        def compiled():
            return {(key, signature) for key, each in jit.dispatchers().items() for signature in each.signatures}

        _warm_up.compile_everything()
        listed = compiled()
        for graph in (fb.datasets.power_law(50_000, rng=1), fb.datasets.grid(130, 120)):
            fb.edge_centrality(graph, rng=0), fb.edge_centrality(graph, 1, rng=0), fb.top_edges(graph, 5, rng=0)
        print(sorted(key for key, _ in compiled() - listed))
    """
    assert run_python(code).stdout == "[]\n"


def test_a_helper_stops_compiling_where_it_meets_the_job(monkeypatch):
    is_new = [False] * 5 + [True, False, False, True]
    tried = []
    monkeypatch.setattr(_warm_up, "_listed", lambda _: list(range(9)))
    monkeypatch.setattr(_warm_up, "_compile", lambda kernels: tried.extend(kernels) or is_new[kernels[0]])
    _warm_up._compile_from_the_last(share=0, count=1)
    assert tried == [8, 7, 6, 5, 4, 3, 2, 1]
