"""Formats that gpuint does not read, each with a way to convert it."""

import re

from gpuint.common.errors import InputError

_NETWORKX = "python -c \"import networkx as nx; nx.write_graphml(nx.read_{}('FILE'), 'roads.graphml')\""
_FORMATS = {
    r"<network[\s>]": (
        "a MATSim network",
        "pip install matsim-tools; python -c \"import matsim; matsim.read_network('FILE').links.to_csv('links.csv')\"",
    ),
    r"<net[\s>]": (
        "a SUMO network",
        "netconvert -s FILE --plain-output-prefix roads, then SUMO's tools/xml/xml2csv.py roads.edg.xml; read that "
        "with --from-column edge_from --to-column edge_to",
    ),
    r"<gexf[\s>]": ("a GEXF graph", _NETWORKX.format("gexf")),
    r"\*(vertices|network)\s": ("a Pajek graph", _NETWORKX.format("pajek")),
    r"(creator .*\s+|version .*\s+)*graph\s*\[": ("a GML graph", _NETWORKX.format("gml")),
}
_XML_PROLOGUE = r"(\s|<\?.*?\?>|<!--.*?-->|<!doctype[^>]*>)*+"


def refuse_foreign(start: str, source: str) -> None:
    """``start`` is how the file begins, in lower case."""
    prologue = re.match(_XML_PROLOGUE, start, re.DOTALL)
    for sign, (name, conversion) in _FORMATS.items():
        if prologue and re.match(sign, start[prologue.end() :]):
            raise InputError(f"{source} is {name}, which gpuint does not read. Convert it with: {conversion}")
