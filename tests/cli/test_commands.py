import csv
import io
import json
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import fastbiharm as fb

COMMAND = [sys.executable, "-m", "fastbiharm"]


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_centrality(run):
    assert table(run("centrality path.txt").out)["score"].tolist() == pytest.approx([0.8, 1.2, 1.2, 0.8])
    assert table(run("centrality path.txt --top 1 --kind flow").out)["score"].tolist() == pytest.approx([6])
    assert run("centrality path.txt -q -o out.csv") == ("", "")


@pytest.mark.parametrize(
    ("name", "load"), [("o.tsv", pd.read_table), ("o.json", pd.read_json), ("o.parquet", pd.read_parquet)]
)
def test_output_formats(run, name, load):
    run(f"centrality path.txt -k 1 -o {name}")
    np.testing.assert_allclose(load(name).to_numpy(), [[i, i + 1, 1, 0] for i in range(4)])


def test_labels_stay_text(run, tmp_path):
    labels = ["=1+1", "@SUM(A1)", "-2+3", "'=x", "a;=b", "007"]
    (tmp_path / "odd.csv").write_text("source,target\n" + "".join(f"{label},hub\n" for label in labels))
    written = run("centrality odd.csv").out
    assert [row[0] for row in csv.reader(io.StringIO(written))][1:] == [
        *("'" + label for label in labels[:4]),
        *labels[4:],
    ]
    assert '"a;=b"' in written
    records = json.loads(run("centrality odd.csv --kind deletion --output-format json").out)
    assert [(record["source"], record["score"]) for record in records] == [(label, "inf") for label in labels]


def test_distance(run, tmp_path):
    assert table(run("distance path.txt 0 4 1 1 --squared").out).iloc[:, 2].tolist() == pytest.approx([10, 0])
    assert table(run("distance path.txt 0 -k 1 --squared").out).iloc[:, 2].tolist() == pytest.approx([0, 1, 2, 3, 4])
    (tmp_path / "pairs.csv").write_text("from,to\n4,0\n4,0\n")
    assert table(run("distance path.txt --pairs pairs.csv").out)["distance"].tolist() == pytest.approx([10**0.5] * 2)


def test_embed_cluster_verify_info_and_version(run):
    run("embed path.txt -o e.npz")
    assert fb.load_embedding("e.npz").distances([(0, 4)], squared=True) == pytest.approx([10])
    assert table(run("embed path.txt -d 3 --seed 0").out).shape == (5, 5)
    assert table(run("cluster path.txt -n 2 --algorithm girvan-newman").out)["cluster"].tolist() == [1, 1, 0, 0, 0]
    assert table(run("verify path.txt --seed 0").out)["within_rtol"].tolist() == [1]
    facts = json.loads(run("info path.txt --json").out)
    assert (facts["edges"], facts["self-loops dropped"], facts["duplicates merged"]) == (4, 1, 1)
    assert run("--version").out == f"fastbiharm {fb.__version__}\n"


@pytest.mark.parametrize("line", ["centrality {}", "distance {} 0", "embed {}", "cluster {} -n 2", "verify {}"])
def test_plots(run, line, tmp_path):
    run(line.format("path.txt") + " --seed 0 --plot picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_demo(run):
    assert "20 of the top 20" in run("demo --edges 20000").out


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("centrality absent.txt", 1, "absent.txt: No such file"),
        ("centrality path.txt -o path.txt", 1, "replace the input"),
        ("centrality path.txt -o nowhere/out.csv", 1, "no such folder"),
        ("centrality path.txt -o out.xlsx", 1, "cannot write this result"),
        ("centrality path.txt --rtol 7", 1, "rtol"),
        ("centrality path.txt --tpo 3", 2, "--tpo"),
        ("distance path.txt 0 9", 1, "unknown vertex 9"),
        ("cluster path.txt -n 9", 1, "-n 9"),
    ],
)
def test_bad_input_gives_one_line(run, line, status, message):
    out, err = run(line, status)
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_standard_input_and_a_closed_pipe_still_give_the_picture(tmp_path):
    edges = "".join(f"{u} {v}\n" for u, v in np.transpose(np.triu_indices(130, 1)))
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [*COMMAND, "centrality", "-", "-q", "--plot", tmp_path / "edges.png"]
    with subprocess.Popen(command, text=True, **pipes) as process:
        process.stdin.write(edges)
        process.stdin.close()
        assert process.stdout.readline() == "source,target,score,stderr\n"
        process.stdout.close()
        assert (process.wait(60), process.stderr.read()) == (0, "")
    assert (tmp_path / "edges.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.slow
def test_ctrl_c_ends_a_long_job_cleanly(tmp_path):
    np.savetxt(tmp_path / "graph.txt", fb.datasets.power_law(300_000, rng=0).edges, "%d")
    code = """if True:
        import signal, sys
        from fastbiharm._support.progress import Progress
        from fastbiharm.cli import main
        signal.signal(signal.SIGINT, signal.default_int_handler)
        Progress.advance = lambda *_: print("working", flush=True)
        main("centrality graph.txt --probes 1000000 -o scores.csv".split())"""
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, text=True, **pipes) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            error = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (process.returncode, error.splitlines()[-1]) == (130, "fastbiharm: error: interrupted")
    assert [file.name for file in tmp_path.iterdir()] == ["graph.txt"]


def test_changes_and_flows(run, tmp_path):
    assert table(run("suggest path.txt -n 1 --plot new.png").out).values.tolist() == [[0, 4, pytest.approx(10), 0]]
    assert (tmp_path / "new.png").stat().st_size
    assert table(run("what-if path.txt --add 0 4").out)["kirchhoff_change"][0] == pytest.approx(-10)
    assert table(run("what-if path.txt --remove 3 4").out).values.tolist() == [[np.inf, 1, 4]]
    assert table(run("centrality path.txt --kind current-flow").out)["score"].tolist() == [4, 6, 6, 4]
    assert table(run("centrality path.txt --vertices --kind current-flow").out)["score"].tolist() == [4, 7, 8, 7, 4]
    assert table(run("centrality path.txt --no-bridges").out).empty
    assert table(run("cluster path.txt -n auto").out)["cluster"].nunique() == 2
