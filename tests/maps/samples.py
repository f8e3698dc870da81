"""Small maps. Points are metres east and north of a spot in UTM zone 19."""

import numpy as np

import gpuint
from tests.support import INF, ROOT

UTM, CORNER = "EPSG:32619", np.array([322_000.0, 4_698_000.0])
BLOCK = 111.195  # a thousandth of a degree, in metres
TOWN = ROOT / "examples" / "town.geojson"
TRIP = ["--source-near", "-29.820,45.130", "--target-near", "-29.800,45.113", "--u-turn", "inf", "--penalty", 600]


def frame(*lines, **columns):
    """Each line is a list of points, a list of such lists, or None."""
    import geopandas
    import shapely

    def shape(line):
        several = line and isinstance(line[0], list)
        return (
            shapely.MultiLineString([CORNER + part for part in line])
            if several
            else line and shapely.LineString(CORNER + line)
        )

    return geopandas.GeoDataFrame(columns, geometry=list(map(shape, lines)), crs=UTM)


def near(x, y):
    import pyproj

    return gpuint.Near(*pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(*(CORNER + np.array([x, y]))))


def at(north, east):
    """On the grid of ``osm``."""
    return gpuint.Near(east / 1000, north / 1000)


def least_cost(network, source, target, **options):
    source, target = (near(*each) if isinstance(each, tuple) else each for each in (source, target))
    return gpuint.Solver(
        gpuint.Problem(network, gpuint.Evader([source], target, gpuint.LeastCost(INF)), **options), "numpy"
    ).value()


def osm(path, ways, relations=(), missing=()):
    """``ways`` are pairs of node ids and tags. Node 10 * i + j lies i thousandths of a degree north, and j east."""

    def tags(pairs):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in pairs.items())

    text = [
        f'<node id="{n}" lat="{n // 10 / 1000}" lon="{n % 10 / 1000}"/>' for n in range(11, 100) if n not in missing
    ]
    for number, (nodes, own) in enumerate(ways, 1):
        refs = "".join(f'<nd ref="{node}"/>' for node in nodes)
        text.append(f'<way id="{number}">{refs}{tags({"highway": "residential"} | own)}</way>')
    for number, (before, via, after, own) in enumerate(relations, 1):
        members = zip(
            ("way", "node" if via > 10 else "way", "way"), (before, via, after), ("from", "via", "to"), strict=True
        )
        listed = "".join('<member type="{}" ref="{}" role="{}"/>'.format(*each) for each in members)
        text.append(f'<relation id="{number}">{listed}{tags({"type": "restriction"} | own)}</relation>')
    path.write_text('<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(text) + "\n</osm>\n")
    return path
