"""Results that leave as the user's own table, a graph file or a map; and the small files that commands take."""

import io
import json
import os
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rasterio

PLACE = rasterio.Affine(30, 0, 600_000, 0, -30, 5_000_000)


def table(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def save_raster(name, cells, transform=PLACE):
    cells = np.array(cells, float)
    with rasterio.open(
        name, "w", "GTiff", cells.shape[1], len(cells), 1, "EPSG:32632", transform, "float32", -1
    ) as file:
        file.write(cells, 1)


def test_columns_are_kept_as_typed(run):
    Path("t.csv").write_text('id,from,to,weight,score\n007,a,b,2,"x, y"\n008,c,c,1,-3\n009,b,c,0.50,\n010,b,a,2,=1+1\n')
    found = table(run("centrality t.csv -k 1 --keep-columns --duplicates sum").out, dtype=str, keep_default_na=False)
    assert found.iloc[:, :5].to_numpy().tolist() == [
        ["007", "a", "b", "2", "x, y"],
        ["008", "c", "c", "1", "-3"],
        ["009", "b", "c", "0.50", ""],
        ["010", "b", "a", "2", "'=1+1"],
    ]
    assert [cell and round(float(cell), 9) for cell in found["score_2"]] == [0.25, "", 2, 0.25]


def test_a_kept_table_keeps_its_dialect(run):
    Path("t.csv").write_text("from;to;weight\na;b;0,8\n")
    row = run("centrality t.csv -k 1 --keep-columns").out.splitlines()[1].split(";")
    assert row[:3] == ["a", "b", "0,8"]
    assert float(row[3].replace(".", "!").replace(",", ".")) == pytest.approx(1.25)


def test_rows_without_a_score_are_null_in_json(run):
    rows = json.loads(run("centrality path.txt --top 2 --keep-columns --output-format json").out)
    assert [row["score"] is None for row in rows] == [True, False, False, True, True, True]


def test_a_parquet_table_keeps_its_types(run):
    given = pd.DataFrame({"source": [1, 2], "target": [2, 3], "built": [1.5, None], "open": [True, False]})
    given.to_parquet("t.parquet")
    run("centrality t.parquet -k 1 --keep-columns -o out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), given.assign(score=1.0, stderr=0.0))


@pytest.mark.parametrize(("name", "read"), [("out.graphml", nx.read_graphml), ("out.gexf", nx.read_gexf)])
def test_graph_files(run, name, read):
    Path("t.csv").write_text("source,target\n007,<b>\n=c,<b>\n=c,7\n")
    run(f"centrality t.csv --kind deletion -o {name}")
    assert read(name).edges["007", "<b>"]["score"] == np.inf
    run(f"cluster t.csv -n 2 -o {name}")
    nodes = read(name).nodes
    assert nodes["007"]["cluster"] == nodes["<b>"]["cluster"] != nodes["7"]["cluster"]
    assert "x" in nodes["7"].get("viz", {}).get("position", nodes["7"])


def test_a_flow_in_a_graph_file_runs_from_source_to_target(run):
    Path("t.csv").write_text("source,target\na,b\nc,b\n")
    Path("held.csv").write_text("a,2\nc,0\n")
    run("circuit t.csv --fixed held.csv -o out.graphml")
    text = Path("out.graphml").read_text().replace('edgedefault="undirected"', 'edgedefault="directed"')
    assert nx.get_edge_attributes(nx.parse_graphml(text), "flow") == pytest.approx({("a", "b"): 1, ("b", "c"): 1})


@pytest.mark.parametrize(
    "text", ["0 2.5\n4 0\n", "bus;volts\n0;2,5\n4;0\n", "\ufeffNote,Value,Vertex\r\nx,2.5,0\r\n\r\ny,0,4\r\n"]
)
def test_a_circuit_from_a_table_as_people_type_it(run, text):
    Path("held.txt").write_text(text, encoding="utf-8")
    assert table(run("circuit path.txt --fixed held.txt").out)["potential"].tolist() == pytest.approx(
        [2.5, 1.875, 1.25, 0.625, 0]
    )
    assert table(run("circuit path.txt --fixed held.txt --flows").out)["flow"].tolist() == pytest.approx([0.625] * 4)


def test_terminals_by_name_and_by_weight(run):
    Path("t.csv").write_text("from,to\nNew York,Salem\nSalem,Los Angeles\n")
    Path("few.txt").write_text("New York\nLos Angeles\n")
    Path("people.csv").write_text("city,population\nNew York,8\nSalem,2\n")
    assert table(run("centrality t.csv --among few.txt").out)["score"].tolist() == pytest.approx([1, 1])
    assert table(run("centrality t.csv --among people.csv").out)["score"].tolist() == pytest.approx([16, 0])
    Path("few.txt").write_text("New Yrok\nSalem\nLos Angeles\n")
    assert "few.txt: unknown vertex 'New Yrok'" in run("centrality t.csv --among few.txt", 1).err


@pytest.mark.parametrize("name", ["map.tif", "map.asc"])
def test_regions_in_and_a_map_out(run, name):
    save_raster("land.tif", [[1, 1, 2, 1], [1, -1, -1, 1]])
    save_raster("parks.tif", [[7, 0, 0, 9], [7, 7, -1, 9]])
    reading = "land.tif --weight-is resistance --neighbors 4 --among parks.tif"
    assert table(run(f"distance {reading} -k 1 --squared").out).to_numpy().tolist() == [[7, 9, pytest.approx(4)]]
    run(f"centrality {reading} --vertices -o {name}")
    with rasterio.open(name) as file:
        assert (file.transform, file.crs.to_epsg()) == (PLACE, 32632)
        np.testing.assert_allclose(file.read(1, masked=True).filled(0), [[1, 1, 1, 1], [1, 0, 0, 1]], rtol=1e-6)


def test_bad_sites_are_named(run):
    save_raster("land.tif", [[1, -1, 1]])
    save_raster("parks.tif", [[1, 0, 2]], PLACE * rasterio.Affine.translation(0.5, 0))
    Path("sites.csv").write_text("name,Y,X\nden,4999990,600010\nlake,4999990,600040\n")
    call = "distance land.tif --weight-is resistance --among"
    assert "parks.tif: it does not align" in run(f"{call} parks.tif", 1).err
    assert "sites.csv: line 3, site 'lake'" in run(f"{call} sites.csv", 1).err
    assert "--weight-is resistance" in run("info land.tif", 1).err


def test_only_a_table_of_features_is_pointed_to_metric(run):
    Path("points.csv").write_text("0.5,1.25\n2.5,3.75\n4.25,0.75\n1.75,6.5\n")
    assert "--metric euclidean" in run("cluster points.csv -n 2", 1).err
    Path("features.csv").write_text("source,target,weight\na,b,-1\n")
    assert "--metric" not in run("cluster features.csv -n 2", 1).err


def test_clusters_of_a_table_of_features(run):
    rng = np.random.default_rng(0)
    kind = np.arange(80) % 2
    frame = pd.DataFrame({"name": [f"p{i}" for i in range(80)], "a": rng.normal(20 * kind), "b": rng.normal(size=80)})
    frame.to_csv("points.csv")
    found = table(run("cluster points.csv --metric euclidean -n 2 --keep-columns --seed 0").out)
    assert found["name"].tolist() == frame["name"].tolist()
    assert found["cluster"].tolist() == kind.tolist()


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        ("cluster path.txt -n 9", "-n 9"),
        ("suggest path.txt -n 99", "-n 99"),
        ("centrality path.txt --mass area", "--mass area"),
        ("centrality path.txt --kind deletion -k 3", "--kind deletion"),
        ("centrality path.txt -k 1000", "--log"),
    ],
)
def test_an_error_names_the_flag(run, command, flag):
    assert flag in run(command, status=1).err


def test_a_refusal_offers_both_flags(run):
    Path("t.csv").write_text("cat,dog\nant,bee\nbee,cow\n")
    message = run("centrality t.csv", status=1).err
    assert "t.csv" in message
    assert "--header if it is a header" in message
    assert "--no-header if it is an edge" in message


def test_sites_without_names_stay_apart(run):
    Path("land.asc").write_text("ncols 3\nnrows 1\nxllcorner 500\nyllcorner 900\ncellsize 30\n1 1 1\n")
    Path("sites.csv").write_text("site,x,y\nwest,510,910\n,540,910\n,580,910\n")
    found = table(run("distance land.asc --weight-is resistance -k 1 --squared --among sites.csv").out)
    assert found["squared_distance"].tolist() == pytest.approx([1, 2, 1])


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="no path names a pipe here")
def test_a_raster_of_sites_may_come_through_a_pipe(run):
    header = "ncols 3\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value -1\n"
    Path("land.asc").write_text(header + "1 1 1\n")
    reading, writing = os.pipe()
    with open(writing, "w") as pipe:
        pipe.write(header + "1 -1 2\n")
    with open(reading):
        found = table(run(f"distance land.asc --weight-is resistance -k 1 --squared --among /dev/fd/{reading}").out)
    assert found["squared_distance"].tolist() == pytest.approx([2])


def test_the_graph_settles_what_is_a_comment_or_a_header_in_a_list_of_its_vertices(run, tmp_path):
    (tmp_path / "tags.csv").write_text("from,to\n#a,b\nb,1E3\n1E3,7d\n7d,1E4\n1E4,9e\n")
    (tmp_path / "sites.txt").write_text("# three sites\n#a\nb\n7d\n")
    (tmp_path / "pairs.csv").write_text("7d,9e\n1E3,1E4\n#a,b\n")
    (tmp_path / "numbers.csv").write_text("7d,9e\n1E3,1E4\n")

    def resistances(option):
        lines = run(f"distance tags.csv -k 1 --squared {option}").out.split()[1:]
        return [round(float(line.split(",")[2])) for line in lines]

    assert resistances("--among sites.txt") == [1, 3, 2]
    assert resistances("--pairs pairs.csv") == [2, 2, 1]
    assert resistances("--pairs numbers.csv") == [2, 2]
