"""Tables as people really save them."""

import gzip
import unicodedata

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuint
from gpuint import InputError, read_network
from gpuint.io.tables import delimited
from gpuint.model.network import network_fingerprint
from tests.support import quietly

CLEAN = "source,target,cost\n007,NA,1.5\nNA,São Paulo,2\n7,007,1250.25\n"
EDGES = [("007", "NA", 1.5), ("NA", "São Paulo", 2), ("7", "007", 1250.25)]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def edges_of(network):
    return list(zip(network.tails.tolist(), network.heads.tolist(), network.cost.tolist(), strict=True))


@pytest.fixture(params=["plain", "fast"])
def read(request, tmp_path, monkeypatch):
    """Reads text or bytes as a file, by each of the two parsers."""
    monkeypatch.setattr(delimited, "FAST_ABOVE_BYTES", 0 if request.param == "fast" else 1e18)

    def read(content, name="edges.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_network(tmp_path / name, **options)

    return read


VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode()),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": SEMICOLONS,
    "sep hint": "sep=;\n" + SEMICOLONS,
    "european thousands": SEMICOLONS.replace("1250", "1.250"),
    "spaced thousands": SEMICOLONS.replace("1250", "1\u00a0250"),
    "quoted thousands": CLEAN.replace("1250.25", '"1,250.25"'),
    "quoted decimal commas": CLEAN.replace("1250.25", '"1250,25"').replace("1.5", '"1,5"'),
    "letter case": CLEAN.replace("source,target,cost", "StartNode,END NODE,Travel_Time (min)"),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", "\u00a0\n "),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "title": "Roads, as of May,\n,,\n" + CLEAN,
    "comments": "# exported\n" + CLEAN.replace("\nNA", '\n# a 5" pipe\nNA'),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "index column": "".join(f"{k or ''},{line}\n" for k, line in enumerate(CLEAN.splitlines())),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "notes with line breaks": CLEAN.replace("cost", "cost,note").replace("1.5", '1.5,"a\nb,c,9"'),
    "no header": CLEAN.partition("\n")[2],
    "white space": CLEAN.replace("São Paulo", '"São Paulo"').replace(",", "  \t"),
    "commented header": "# Directed graph\n# FromNodeId\tToNodeId\tWeight\n"
    + CLEAN.partition("\n")[2].replace(",", "\t"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_way_of_saving_gives_the_same_network(read, variant):
    assert edges_of(read(VARIANTS[variant])) == EDGES


def test_code_pages(read):
    with pytest.warns(gpuint.GpuintWarning, match="line 3.*Windows-1252.*--encoding"):
        assert edges_of(read(CLEAN.encode("cp1252"))) == EDGES
    assert read("u,v,cost\nŁódź,b,1\n".encode("cp1250"), encoding="cp1250").nodes[0] == "Łódź"


def test_labels_are_integers_only_if_all_are_whole_numbers(read):
    assert read("u,v,cost\n1,2.0,5\n2,30.0,5\n").nodes.tolist() == [1, 2, 30]
    assert read("u,v,cost\n1.0,1.1,5\n1,1.10,5\n").nodes.tolist() == ["1.1", "1", "1.10"]
    assert read("1 2 5\n 2  -3 5 \n", "edges.txt").nodes.tolist() == [-3, 1, 2]
    assert read("u,v,cost\n1,2,5\n2,03,5\n#4,+5,5\n").nodes.tolist() == ["1", "2", "03", "#4", "+5"]
    assert read("u,v,cost\n1,12345678901234567890,5\n").nodes.tolist() == ["1", "12345678901234567890"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u,v,length,travel_time\na,b,1,2\n", "several possible cost columns: 'length', 'travel_time'.*--cost"),
        ("u,v,cots\na,b,1\n", "no cost column. The columns are: 'u', 'v', 'cots'"),
        ("u,v,cots,evasion\na,b,1,1\n", "no cost column"),
        ("1 2\n2 3\n", "no cost column.*--unit-cost"),
        ("1 2 3 4\n", "no cost column.*'column4'"),
        ("a,b,cost\nx,y,1\n", "no from-node column.*'a', 'b', 'cost'"),
        ("u,v,from,to,cost\n1,2,3,4,5\n", "several possible from-node"),
        ("u,v,cost,cost\n1,2,3,4\n", "Rename all but one"),
        ("u,v,cost\na,b,1\n\nb,c,\n", "line 4: column 'cost' is empty"),
        ("u,v,cost\na,b,1\nb,c,5 km\n", "line 3: column 'cost' holds '5 km'"),
        ("u,v,cost\na,b,nan\n", "line 2.*not a number"),
        ("u,v,cost\na,b,1e999\n", "line 2.*not a number"),
        ("u,v,cost\na,b,1\nb,c,-2\n", r"line 3: Edge 1 \('b' -> 'c'\) has cost -2"),
        ("u,v,cost\na,,1\n", "line 2: column 'v' is empty"),
        ("u,v,cost\na,b,1\nb,c,1,5\n", "line 3: 4 cells.*decimal comma"),
        ("u v cost\na b 1\nb 2\n", "line 3: 2 cells"),
        ('u,v,cost\na,b,"1,234"\n', "line 2.*thousands or decimals.*--decimal"),
        ("u;v;cost\na;b;1.234\n", "thousands or decimals"),
        ("u;v;cost\na;b;1,5\nb;c;2.5\n", "line 3.*one mark"),
        ('u,v,cost,note\na,b,1,"open\nb,c,1,x\n', "line 2: a quote is never closed"),
        ("u,v,cost,protected\na,b,1,maybe\n", "yes or no"),
        ("u,v,cost\n", "no rows"),
        ("", "is empty"),
        ("u\tv\tcost\tprice\na\tb\t1,5\t1.500\n", "'price' holds '1.500'.*--decimal"),
        (CLEAN.encode() + b"caf\xe9,a,1", "line 5: not UTF-8, though other"),
        ("\0\1\2" * 9, "not a text file"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_options_settle_what_is_open(read):
    assert edges_of(read("a,b,length,time\nx,y,1,2\n", tail="B", head="a", cost="time")) == [("y", "x", 2)]
    assert edges_of(read("1 2\n", "edges.txt", cost=1)) == [(1, 2, 1)]
    assert [read('u,v,cost\na,b,"1,234"\n', decimal=mark).cost[0] for mark in ".,"] == [1234, 1.234]
    assert not read(CLEAN, directed=False).directed
    with pytest.raises(InputError, match="Did you mean 'directed'"):
        read(CLEAN, directd=False)


def test_optional_columns(read):
    with pytest.warns(gpuint.GpuintWarning, match="line 3: 1 empty cells in column 'Price' count as 1"):
        network = read(
            "u,v,cost,Evasion,Penalty,Price,Protected,p\na,b,1,90%,inf,2,yes,0.5\nb,c,1,1,3,,,0\n", detection="p"
        )
    assert network.evasion.tolist() == [0.9, 1]
    expected = {"penalty": [np.inf, 3], "detection": [0.5, 0], "price": [2, 1], "protected": [1, 0]}
    assert {name: values.tolist() for name, values in network.columns.items()} == expected
    assert read("u,v,evasion\na,b,0.5\n").cost[0] == np.log(2)


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "roads.xlsx"
    book.active.append(["Read me"])
    sheet = book.create_sheet("Roads")
    for row in (
        ["Title"],
        [],
        [None, "From", "To", "Cost"],
        [None, 7, "NA", 1.5],
        [],
        [None, *EDGES[1], None, "note"],
        [None, 7.0, "007", "1250.25"],
    ):
        sheet.append(row)
    sheet["B4"].number_format = "000"
    book.save(path)
    assert edges_of(read_network(path)) == EDGES
    book.copy_worksheet(sheet)["D6"] = "=1+1"
    book.save(path)
    with pytest.raises(InputError, match=r"several sheets.*--sheet"):
        read_network(path)
    with pytest.raises(InputError, match="'Roads Copy', row 6: column 'Cost' is empty"):
        read_network(path, sheet="roads copy")


CELLS = st.sampled_from(
    ["1", "2", "30", "1", "2", "1.5", "a", "", " 4", "#", "007", '"x"', '"1,5"', '"', 'b"c', '"y" ', "é", "\n"]
)


@settings(max_examples=300)
@given(
    rows=st.lists(st.lists(CELLS, min_size=3, max_size=4), max_size=3),
    delimiter=st.sampled_from(",;\t "),
    notes=st.booleans(),
)
def test_the_fast_parser_agrees_with_the_plain_one(tmp_path, monkeypatch, rows, delimiter, notes):
    path, outcomes = tmp_path / "edges.csv", []
    path.write_text("\n".join(map(delimiter.join, [["u", "v", "cost", "note"][: 3 + notes], *rows])), "utf-8")
    for threshold in (0, 1e18):
        monkeypatch.setattr(delimited, "FAST_ABOVE_BYTES", threshold)
        try:
            outcomes.append(edges_of(quietly(read_network, path)))
        except InputError as error:
            outcomes.append(str(error))
    assert outcomes[0] == outcomes[1]


@pytest.mark.parametrize("last", ["7", "007"])
def test_a_file_of_many_chunks(tmp_path, monkeypatch, last):
    """What the very last label looks like decides the type of all."""
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 1 << 18)
    tails = [*map(str, np.random.default_rng(0).integers(0, 50_000, 200_000)), last]
    rows = list(zip(tails, np.roll(tails, 1).tolist(), np.arange(len(tails)) / 8, strict=True))
    (tmp_path / "edges.csv").write_text("u,v,cost\n" + "".join(f"{u},{v},{cost}\n" for u, v, cost in rows))
    kind = int if last == "7" else str
    expected = gpuint.Network(*zip(*((kind(u), kind(v), cost) for u, v, cost in rows), strict=True))
    assert network_fingerprint(read_network(tmp_path / "edges.csv")) == network_fingerprint(expected)
