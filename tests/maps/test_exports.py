"""Routes, matrices and tables as other tools write them."""

import numpy as np
import pytest

import gpuint
from tests.maps.samples import osm
from tests.support import data_file, grid, network_of, quietly

LINE = network_of((1, 2, 1), (2, 3, 10), (3, 4, 1000), directed=False)


def fitted(network, path, text, **options):
    path.write_text(text)
    return gpuint.fit_lam(network, path, **options).lam


def test_a_link_for_each_gps_point_is_one_passage(tmp_path, caplog):
    square = gpuint.Network.from_pandas(
        network_of((1, 2, 1), (2, 3, 1), (3, 4, 1), (2, 5, 1), (5, 3, 1)).to_pandas().assign(id=list("abcde")),
        directed=False,
    )

    def lam(*trips):
        rows = "".join(f"{trip},{link}\n" for trip, links in enumerate(trips) for link in links)
        return fitted(square, tmp_path / "r.csv", "trip,link_id\n" + rows)

    clean = lam("abc", "abc", "adec")
    assert lam("aabbbc", "abbcc", "adddeec") == clean
    assert "as a map matcher does" in caplog.text
    assert lam("abc", "abc", "addbc") != clean  # only a U-turn makes sense of it


def test_so_are_repeated_nodes_and_rows(tmp_path):
    network, path = grid(2), tmp_path / "r.csv"
    clean = fitted(network, path, "0 1\n0 1\n0 2 3 1\n")
    assert fitted(network, path, "0 0 1\n0 1 1\n0 2 2 2 3 1\n") == clean
    assert fitted(network, path, "trip,from,to\na,0,1\na,0,1\nb,0,1\nc,0,2\nc,2,3\nc,2,3\nc,3,1\n") == clean


def test_a_router_lists_the_nodes_between_junctions(tmp_path):
    network = gpuint.read_network(osm(tmp_path / "a.osm", [([11, 12, 13], {}), ([11, 21, 23, 13], {})]))
    by_edges = fitted(
        network, tmp_path / "r.csv", "trip,node,edge\n" + "".join(f"{k},11,\n{k},13,{k // 2}\n" for k in range(3))
    )
    assert fitted(network, tmp_path / "r.csv", "11 12 13\n11 12 13\n11 21 23 13\n") == by_edges > 0


def test_the_output_of_fmm():
    network = gpuint.read_network(data_file("gis/stockholm/edges.shp"), mode="all")
    assert quietly(gpuint.fit_lam, network, data_file("gis/stockholm/mr.txt")).steps == 38


def mean_cost(path):
    return gpuint.Solver(gpuint.Problem(LINE, gpuint.read_trips(path, LINE, gpuint.LeastCost(np.inf)))).value()


@pytest.mark.parametrize(("mark", "kind"), [(99999, "i4"), (-1, "f8"), (9999.9, "f4"), (np.nan, "f8")])
def test_missing_cells_of_a_matrix(tmp_path, mark, kind):
    import h5py

    with h5py.File(tmp_path / "a.omx", "w") as file:
        table = file.create_dataset("data/trips", data=np.array([[mark, 1, mark], [0, 0, 0], [0, 0, 0]], kind))
        table.attrs.update({} if np.isnan(mark) else {"NA": mark})
    assert mean_cost(tmp_path / "a.omx") == 1


def test_a_matrix_need_not_be_square(tmp_path):
    import h5py

    (tmp_path / "a.csv").write_text("origin,2,3,4\n1,1,1,0\n2,0,1,0\n")
    with h5py.File(tmp_path / "a.omx", "w") as file:
        file.update({"data/trips": [[1, 1, 0], [0, 1, 0]], "lookup/rows": [1, 2], "lookup/columns": [2, 3, 4]})
    assert mean_cost(tmp_path / "a.csv") == mean_cost(tmp_path / "a.omx") == pytest.approx(22 / 3)


def test_a_longitude_has_no_thousands(tmp_path):
    (nodes := tmp_path / "nodes.csv").write_text("node;lon;lat\n1;-29.820;45.130\n2;-29.800;45.113\n")
    (roads := tmp_path / "roads.csv").write_text("from;to;cost\n1;2;7\n")
    (trips := tmp_path / "trips.csv").write_text("o_lon;o_lat;d_lon;d_lat;demand\n-29.820;45.130;-29.800;45.113;1,5\n")
    (evader,) = gpuint.read_trips(trips, gpuint.read_network(roads, coordinates=nodes), gpuint.LeastCost(1))
    assert (evader.sources, evader.target) == ({1: 1}, 2)


def test_five_columns_of_turns_need_their_names(tmp_path):
    (path := tmp_path / "turns.pen").write_text("1 2 3 1 7\n")
    with pytest.raises(gpuint.InputError, match="5 columns and no header"):
        gpuint.Turns(table=path)
    path.write_text("from via to set cost\n1 2 3 1 7\n")
    assert gpuint.Turns(table=path).table == [("1", "2", "3", 7)]
