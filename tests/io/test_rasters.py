import gzip

import numpy as np
import pytest
import rasterio

import fastbiharm as fb

GRID = "ncols 3\nnrows 2\nxllcorner 1000\nyllcorner 2000\ncellsize 10\nNODATA_value -9999\n1 2 -9999\n4 0.1 6\n"


def saved(path, cells, transform, crs):
    with rasterio.open(path, "w", "GTiff", cells.shape[1], len(cells), 1, crs, transform, "float64") as file:
        file.write(cells, 1)
    return path


@pytest.mark.parametrize(
    "variant",
    [
        str.encode,
        lambda text: text.upper().replace("\n", "\r\n").encode(),
        lambda text: text.replace(" ", "\t").replace("0.1", "0,1").encode(),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("llcorner 1000", "llcenter 1005").replace("llcorner 2000", "llcenter 2005").encode(),
    ],
)
def test_an_ascii_grid_as_people_save_it(variant, tmp_path):
    (tmp_path / "land.txt").write_bytes(variant(GRID))
    graph = fb.read_graph(tmp_path / "land.txt", weight_is="resistance")
    wanted = fb.Graph.from_raster([[1, 2, np.nan], [4, 0.1, 6]], weight_is="resistance")
    assert graph.weights == pytest.approx(wanted.weights, rel=1e-12)
    assert graph.vertices_at([1001, 1029], [2019, 2001]).tolist() == [0, 5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GRID[:-3], "claims 6 cells but the file has 5"),
        (GRID + "7 8 9\n", "claims 6 cells but the file has 9"),
        (GRID.replace("0.1", "NA"), "'NA'"),
        (GRID.replace("1000", "7.5").replace("2000", "46.1").replace("size 10", "size 0.01"), "may be degrees"),
        (GRID.replace("ncols 3\nnrows 2", "ncols 900000\nnrows 900000"), "limits"),
    ],
)
def test_a_broken_grid_is_refused(text, cause, tmp_path):
    (tmp_path / "land.asc").write_text(text)
    with pytest.raises(fb.InputError, match=cause):
        fb.read_graph(tmp_path / "land.asc", weight_is="conductance")


@pytest.mark.parametrize("neighbors", [4, 8])
@pytest.mark.parametrize(
    ("transform", "crs"),
    [(rasterio.Affine(10, 0, 0, 0, -20, 0), "EPSG:32633"), (rasterio.Affine(1e-4, 0, 9, 0, -1e-4, 60), "EPSG:4326")],
)
def test_a_square_of_oblong_cells_conducts_alike_both_ways(transform, crs, neighbors, tmp_path):
    file = saved(tmp_path / "land.tif", np.ones((61, 121)), transform, crs)
    graph = fb.read_graph(file, weight_is="resistance", neighbors=neighbors)
    cell = np.arange(61 * 121).reshape(61, 121)
    sheet = 1 if neighbors == 4 else 1 + 2**0.5
    for one, other in (cell[[0, -1]], cell.T[[0, -1]]):
        resistance = fb.distances(graph.merged([one, other]), [(one[0], other[0])], 1, squared=True)
        assert resistance == pytest.approx(1 / sheet, rel=0.02)


def test_an_ascii_grid_takes_the_projection_beside_it(tmp_path):
    in_degrees = GRID.replace("1000", "7.5").replace("2000", "60").replace("size 10", "size 0.0001")
    (tmp_path / "land.asc").write_text(in_degrees.replace("4 0.1", "1 2"), encoding="utf-8-sig")
    (tmp_path / "land.prj").write_text(rasterio.CRS.from_epsg(4326).to_wkt(version="WKT1_ESRI"))
    graph = fb.read_graph(tmp_path / "land.asc", weight_is="resistance", neighbors=4)
    assert graph.weights[graph.edge_ids([(0, 1), (0, 3)])] == pytest.approx([2 / 1.5, 0.5], rel=1e-4)
