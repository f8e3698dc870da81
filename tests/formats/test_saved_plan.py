"""A saved plan stays on its roads when the file's rows move."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from tests.support import trip

ROADS = pd.DataFrame(
    [("s", "a", 1, True), ("s", "a", 2, True), ("s", "a", 3, True), ("t", "a", 1, False), ("s", "t", 9, True)],
    columns=["from", "to", "cost", "oneway"],
).assign(link_id=["p", "q", "r", "x", "y"])


def problem_on(frame, interdict="edges"):
    return trip(gpuint.Network.from_pandas(frame), ["s"], "t", gpuint.LeastCost(1), penalty=1, interdict=interdict)


def saved(frame, plan, existing=(), interdict="edges"):
    return gpuint.Result.from_dict(gpuint.evaluate(problem_on(frame, interdict), plan, existing=existing).to_dict())


@pytest.mark.parametrize("ids", ["kept", "none", "row numbers", "kept, with new costs"])
@given(order=st.permutations(range(5)), plan=st.permutations(range(5)))
def test_edges_are_found_again(ids, order, plan):
    before, after = ROADS, ROADS.iloc[list(order)]
    if ids == "none":
        before, after = (frame.drop(columns="link_id") for frame in (before, after))
    elif ids == "row numbers":
        before, after = (frame.assign(link_id=range(5)) for frame in (before, after))
    elif ids != "kept":
        after = after.assign(cost=[3, 2, 1, 2, 3])
    found = gpuint.find_plan(problem_on(after), saved(before, plan[1:3], plan[:1]))
    assert [order[edge] for edge in found] == plan[:3]


@pytest.mark.parametrize("interdict", ["roads", "nodes"])
def test_roads_and_nodes_are_found_again(interdict):
    result, problem = saved(ROADS, [1], [0], interdict), problem_on(ROADS[::-1], interdict)
    labels = [problem.label(each) for each in gpuint.find_plan(problem, result)]
    assert labels == ([("s", "a"), ("t", "a")] if interdict == "roads" else ["s", "a"])


def test_a_two_way_road_may_be_written_the_other_way_round():
    after = ROADS.copy()
    after.loc[3, ["from", "to"]] = "a", "t"
    assert gpuint.find_plan(problem_on(after[::-1]), saved(ROADS, [3])) == (1,)


@pytest.mark.parametrize(
    ("after", "edge", "message"),
    [
        (ROADS.drop(index=4), 4, "no edge leads from 's' to 't'"),
        (ROADS.drop(index=[0, 1]), 0, "parallel edges"),
        (ROADS.drop(index=0).assign(cost=1), 0, "parallel edges"),
        (ROADS.drop(columns="link_id").assign(cost=[7, 8, 9, 1, 9]), 0, "parallel edges"),
        (ROADS.replace("a", "b"), 0, "node 'a' is no longer"),
    ],
)
def test_doubt_is_an_error(after, edge, message):
    with pytest.raises(gpuint.InputError, match=message):
        gpuint.find_plan(problem_on(after), saved(ROADS, [], [edge]))


def test_the_same_file_may_be_read_with_another_cost(tmp_path):
    ROADS.drop(columns="link_id").assign(time=[3, 2, 1, 1, 9]).to_csv(tmp_path / "roads.csv", index=False)
    by_cost, by_time = (
        trip(gpuint.read_network(tmp_path / "roads.csv", cost), ["s"], "t", gpuint.LeastCost(1), penalty=1)
        for cost in ("cost", "time")
    )
    assert gpuint.find_plan(by_time, gpuint.evaluate(by_cost, [0])) == (0,)
