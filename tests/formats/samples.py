"""One small network, and what goes with it, in each format."""

DIMACS = "c a triangle\np sp 3 3\na 1 2 4\na 2 3 0\na 1 3 7\n"
DIMACS_CO = "c places\np aux sp co 3\nv 1 -73530767 41085396\nv 2 -73530538 41086098\nv 3 -73519366 41048796\n"
TNTP = """<NUMBER OF ZONES> 1
<NUMBER OF NODES> 4
<FIRST THRU NODE> 2
<NUMBER OF LINKS> 3
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\ttoll\t;
\t1\t2\t900\t10\t4\t0.15\t1\t;
\t2\t3\t900\t20\t0\t0.15\t2\t;
\t1\t3\t900\t30\t7\t0.15\t3\t;
"""
TNTP_NODES = "Node\tX\tY\t;\n1\t-96.7\t43.6\t;\n2\t-96.8\t43.6\t;\n3\t-96.8\t43.5\t;\n"
TNTP_TRIPS = """<TOTAL OD FLOW> 100.0
<END OF METADATA>
Origin 1
 1 : 5.0; 2 : 10; 3 : 60;
 4 : 1;
Origin 2
 1 : 4; 3 : 20.0;
"""
GRAPHML = """<?xml version='1.0' encoding='utf-8'?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="c" for="edge" attr.name="length" attr.type="string"><default>7</default></key>
<key id="x" for="node" attr.name="x" attr.type="string"/><key id="y" for="node" attr.name="y" attr.type="string"/>
<key id="r" for="graph" attr.name="crs" attr.type="string"/>
<graph edgedefault="directed">
<node id="1"><data key="x">1.5</data><data key="y">2.5</data></node><node id="2"/><node id="3"/>
<edge source="1" target="2"><data key="c">4</data></edge>
<edge source="2" target="3"><data key="c">0</data></edge>
<edge source="1" target="3"/>
<data key="r">epsg:4326</data>
</graph>
</graphml>
"""
CSV = "from,to,cost\n1,2,4\n2,3,0\n1,3,7\n"
EVADERS_CSV = "source,target,share,lam\n1,3,3,0.5\n2,3,1,0.5\n1,2,1,\n"
EVADERS_TOML = """format = 1
[[evader]]
sources = {1 = 3, 2 = 1}
target = 3
lam = 0.5
[[evader]]
sources = [1]
target = 2
"""
NETWORKS = {"net.gr": DIMACS, "net.tntp": TNTP, "net.graphml": GRAPHML, "net.csv": CSV}
EDGES = [(1, 2, 4), (2, 3, 0), (1, 3, 7)]
