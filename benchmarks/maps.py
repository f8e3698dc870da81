"""Reading map files against the field's own readers, and the size and speed of the report's page."""

import logging
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import gpuint
from benchmarks import cases
from benchmarks.measure import alone, brief, peak_mb, seconds, table


def street_grid(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """About so many streets between junctions 100 m apart: their two nodes, and four points each, in degrees."""
    side = round((count / 2) ** 0.5) + 1
    node = np.arange(side * side).reshape(side, side)
    tail, head, random = np.append(node[:, :-1], node[:-1]), np.append(node[:, 1:], node[1:]), np.random.default_rng(0)
    xy = np.column_stack(np.divmod(node.ravel(), side)) * 0.001 + [9, 48] + random.uniform(0, 2e-4, (side * side, 2))
    points = xy[tail, None] + (xy[head] - xy[tail])[:, None] * np.linspace(0, 1, 4)[:, None]
    points[:, 1:3] += random.uniform(-5e-5, 5e-5, (len(tail), 2, 2))
    points[:, 3] = xy[head]
    return tail, head, points


def layer_rows(folder: Path) -> Iterator[list[str]]:
    import geopandas
    import pyogrio
    import shapely

    tail, head, points = street_grid(10**6)
    columns = {"name": [f"Street {k // 50}" for k in range(len(tail))], "oneway": np.where(tail % 7, "no", "yes")}
    loose = geopandas.GeoDataFrame(columns, geometry=shapely.linestrings(points), crs=4326)
    layers = {
        "GeoPackage with ids and lengths": (loose.assign(u=tail, v=head, length=100.0), "gpkg"),
        "GeoPackage of bare lines": (loose, "gpkg"),
        "the same in UTM": (loose.to_crs(32632), "gpkg"),
        "shapefile of bare lines": (loose, "shp"),
    }
    for number, (name, (frame, suffix)) in enumerate(layers.items()):
        frame.to_file(path := folder / f"{number}.{suffix}", SPATIAL_INDEX="NO")
        work = [
            lambda read=read, path=path: read(path)
            for read in (pyogrio.raw.read, pyogrio.read_arrow, gpuint.read_network)
        ]
        plain, arrow, ours = np.median([list(map(seconds, work)) for _ in range(3)], axis=0)
        yield [name, f"{brief(ours)} s", f"{ours / plain:.1f}x", f"{ours / arrow:.1f}x"]


def write_osm(path: Path, ways: int, houses: int) -> None:
    tail, head, points = street_grid(ways)
    ids = np.column_stack([tail + 1, *(head.max() + 2 + np.arange(2 * len(tail))).reshape(2, -1), head + 1])
    nodes, first = np.unique(ids, return_index=True)
    corners = range(nodes[-1] + 1, nodes[-1] + 1 + 4 * houses)
    with path.open("w") as file:
        file.write('<osm version="0.6">\n')
        placed = zip(nodes.tolist(), points.reshape(-1, 2)[first].tolist(), strict=True)
        file.writelines(f'<node id="{node}" lon="{x:.7f}" lat="{y:.7f}"/>\n' for node, (x, y) in placed)
        file.writelines(f'<node id="{node}" lon="9.1" lat="48.1"/>\n' for node in corners)
        for number, own in enumerate([*ids.tolist(), *(corners[4 * k : 4 * k + 4] for k in range(houses))], 1):
            tags = (
                {"highway": "residential", "name": f"Street {number // 50}"}
                if number <= len(ids)
                else {"building": "yes"}
            )
            inside = [f'<nd ref="{node}"/>' for node in own] + [f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()]
            file.write(f'<way id="{number}">{"".join(inside)}</way>\n')
        file.write("</osm>\n")


def read_osm(reader: str, path: Path) -> tuple[float, float]:
    import osmnx

    read = gpuint.read_network if reader == "gpuint" else osmnx.graph_from_xml
    return seconds(lambda: read(path)), peak_mb()


def osm_rows(folder: Path) -> Iterator[list[str]]:
    for houses, readers in ((0, ("OSMnx", "gpuint")), (10**6, ("gpuint",))):
        write_osm(path := folder / "city.osm", 10**5, houses)
        for reader in readers:
            time, memory = alone(read_osm, reader, path)
            yield [
                reader,
                f"{houses:,}",
                f"{path.stat().st_size / 1e6:.0f} MB",
                f"{brief(time)} s",
                f"{memory:,.0f} MB",
            ]


def page_row(folder: Path) -> list[str]:
    from playwright.sync_api import sync_playwright

    roads, nodes = (cases.data_file(f"ChicagoRegional_{part}.tntp") for part in ("net", "node"))
    problem, path = cases.problem_on(gpuint.read_network(roads, coordinates=nodes), evaders=8), folder / "report.html"
    gpuint.write_report(problem, gpuint.solve(problem, 10, "screened"), path)
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        drawn = seconds(lambda: (page.goto(path.as_uri()), page.screenshot()))
    return ["Chicago regional", f"{path.stat().st_size / 1e6:.1f} MB", f"{brief(drawn)} s"]


def main(parts: list[str]) -> None:
    warnings.simplefilter("ignore", gpuint.GpuintWarning)
    logging.disable()
    with tempfile.TemporaryDirectory() as name:
        if "layers" in parts:
            table(["10^6 lines", "time", "over `raw.read`", "over `read_arrow`"], layer_rows(Path(name)))
        if "osm" in parts:
            table(["reader", "buildings", "file", "time", "peak memory"], osm_rows(Path(name)))
        if "page" in parts:
            table(["report", "size", "drawn in"], [page_row(Path(name))])


if __name__ == "__main__":
    main(sys.argv[1:] or ["layers", "osm", "page"])
