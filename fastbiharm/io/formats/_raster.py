"""GeoTIFF and ESRI ASCII grids, through rasterio."""

import re
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fastbiharm._support.checks import optional_module
from fastbiharm._support.files import whole_file
from fastbiharm.errors import InputError
from fastbiharm.graph import _raster
from fastbiharm.graph._graph import Graph, require_size
from fastbiharm.graph._raster import Grid
from fastbiharm.io._format import OF_RASTERS, Format, starts_with
from fastbiharm.io._rows import Options

_SQUARE = 1e-3  # sides that differ by less are equal but for the rounding of a header
_ALIGNED = 0.01  # of a cell
_LARGEST_DEGREE_CELL = 0.25
_NO_DATA = -9999.0  # as ArcGIS writes it


@dataclass
class Raster:
    cells: np.ndarray  # NaN where there is no data
    grid: Grid
    degrees: float | None  # in one unit of its coordinates, if they are angles
    notes: dict[str, str] = field(default_factory=dict)

    def graph(self, options: Options) -> Graph:
        if options.weight is None:
            raise InputError("a raster's cells are its weights, so it cannot be read without them")
        neighbors = 8 if options.neighbors is None else options.neighbors
        average = options.average or "resistance"
        vertices, edges = _raster.lattice(self.cells, options.weight_is, neighbors, average, self._aspect())
        notes = {"cells": "{} rows, {} columns".format(*self.grid.shape), "weights": options.weight_is}
        return Graph(vertices, edges, _grid=self.grid, _reading=self.notes | notes)

    def require_aligned(self, grid: Grid) -> None:
        own = self.grid
        offset = np.abs(own.corners() - grid.corners()).max() / np.hypot(grid.transform[0], grid.transform[3])
        if own.shape != grid.shape or offset > _ALIGNED:
            raise InputError(
                f"it does not align with the map: it has {own.shape} cells, with {own.extent()}, and the map has "
                f"{grid.shape}, with {grid.extent()}; resample it to the map's grid"
            )

    def _aspect(self) -> np.ndarray | float:
        """A cell's true width over its height."""
        a, b, _, d, e, f = self.grid.transform
        width, height = np.hypot(a, d), np.hypot(b, e)
        if abs(a * b + d * e) > _SQUARE * width * height or (self.degrees and (b or d)):
            raise InputError("its cells are skewed; warp it to a north-up grid, as gdalwarp does")
        if self.degrees:
            latitudes = self.degrees * (f + e * (np.arange(len(self.cells)) + 0.5))
            if np.abs(latitudes).max() >= 90:
                raise InputError("its projection is in degrees, but it has cells at or beyond a pole")
            return width / height * np.cos(np.radians(latitudes))
        x, y = np.abs(self.grid.corners())
        may_be_degrees = width <= _LARGEST_DEGREE_CELL and x.max() <= 360 and y.max() <= 90 and y.min() > 0
        if self.grid.crs is None and may_be_degrees:
            raise InputError(
                "it has no projection, and its coordinates may be degrees, in which cells are not square; give it "
                "its projection (a .prj file beside an ASCII grid), or pass its cells to Graph.from_raster"
            )
        return 1.0 if abs(width / height - 1) < _SQUARE else width / height


def read_geotiff(data: bytes, options: Options) -> Raster:
    rasterio = optional_module("rasterio", "raster")
    with (
        _damage_named(rasterio),
        rasterio.MemoryFile(data) as copy,
        # Where it lies, so that a world file is found. Other drivers, such as VRT, would open whatever a file names.
        rasterio.open(options.plain_file or copy.name, driver="GTiff") as file,
    ):
        require_size(file.height * file.width, 4 * file.height * file.width, "the raster")
        return _raster_in(file)


def read_ascii_grid(text: str, options: Options) -> Raster:
    """GDAL gets it as plain ASCII, in a folder in memory, with its projection beside it."""
    rasterio = optional_module("rasterio", "raster")
    data = text.encode()
    beside = [options.plain_file.with_suffix(suffix) for suffix in (".prj", ".PRJ")] if options.plain_file else []
    projection = next((path.read_bytes() for path in beside if path.is_file()), b"")
    in_folder = partial(rasterio.MemoryFile, dirname=uuid.uuid4().hex)
    with (
        _damage_named(rasterio),
        in_folder(projection, filename="grid.prj"),
        in_folder(data, filename="grid.asc") as copy,
        rasterio.open(copy.name, driver="AAIGrid", DATATYPE="Float64") as file,
    ):
        require_size(file.height * file.width, 4 * file.height * file.width, "the raster")
        _require_numbers(data, file.height * file.width)
        return _raster_in(file)


def _raster_in(file: Any) -> Raster:
    if file.count != 1:
        raise InputError(f"it has {file.count} bands; save the one with the values alone")
    cells = _raster.as_cells(file.read(1, masked=True)) * file.scales[0] + file.offsets[0]
    crs = file.crs or None
    degrees = float(np.degrees(crs.units_factor[1])) if crs and crs.is_geographic else None
    return Raster(cells, Grid(cells.shape, tuple(file.transform)[:6], crs and crs.to_wkt()), degrees)


@contextmanager
def _damage_named(rasterio: Any) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of a missing place on the map
            yield
    except rasterio.errors.RasterioError as error:
        raise InputError(f"the raster is damaged or cut short ({error.__cause__ or error})") from None


def _require_numbers(data: bytes, count: int) -> None:
    """GDAL reads a word as 0, and ignores cells beyond those that the header counts."""
    header = re.match(rb"(?:\s*(?!(?i:nan|inf))[A-Za-z_]+[ \t]+\S+)*", data)
    body = data[header.end() if header else 0 :].rstrip(b"\x1a")
    if word := re.search(rb"[^\s\d.,eE+-]", re.sub(rb"(?i)nan|inf", b"000", body)):
        shown = body[word.start() :][:20].split()[0].decode("latin-1")
        raise InputError(f"a cell holds {shown!r}, which is no number; write the NODATA_value for missing ones")
    is_blank = np.frombuffer(b" " + body, np.uint8) <= ord(" ")
    if (found := np.count_nonzero(is_blank[:-1] & ~is_blank[1:])) != count:
        raise InputError(f"the header claims {count:,} cells but the file has {found:,}")


def write_raster(image: np.ndarray, grid: Grid, path: str, format: str) -> None:
    """An ASCII grid has no infinity, so that becomes no data too."""
    rasterio = optional_module("rasterio", "raster")
    settings: dict[str, object] = {"driver": "GTiff", "nodata": np.nan, "compress": "deflate"}
    if format == "asc":
        no_data = _NO_DATA
        while (image == no_data).any():
            no_data = 10 * no_data - 9
        image = np.where(np.isfinite(image), image, no_data)
        settings = {"driver": "AAIGrid", "nodata": no_data, "significant_digits": 9}
    place = {"crs": grid.crs, "transform": rasterio.Affine(*grid.transform)}
    with warnings.catch_warnings(action="ignore"), rasterio.MemoryFile(ext=format) as buffer:
        with buffer.open(
            height=len(image), width=image.shape[1], count=1, dtype="float64", **place, **settings
        ) as file:
            file.write(image, 1)
        with whole_file(path) as stream:
            stream.write(buffer.read())
            if format == "asc" and grid.crs:
                with whole_file(Path(path).with_suffix(".prj")) as projection:
                    projection.write(rasterio.CRS.from_wkt(grid.crs).to_wkt(version="WKT1_ESRI").encode())


GEOTIFF = Format("tif", read_geotiff, magic=starts_with(rb"II[*+]\x00|MM\x00[*+]"), options=OF_RASTERS)
ASCII_GRID = Format(
    "asc",
    read_ascii_grid,
    banner=re.compile(r"(?i)(ncols\s+\d+\s+nrows|nrows\s+\d+\s+ncols)\s").match,
    options=OF_RASTERS,
)
