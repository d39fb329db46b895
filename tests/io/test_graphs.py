import re

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from cdcs_py import InputError, InputWarning
from cdcs_py.io.graphs.reader import parse_graph
from tests.io.parsers import attempt

pytestmark = pytest.mark.filterwarnings("error")

WEIGHTED = [(0, 1, 2.5), (0, 3, -1.0), (1, 2, 4.0), (2, 3, 1.0)]
BANNER = "%%MatrixMarket matrix "
FILES = {
    "gset": "4 4\n1 2 2.5\n1 4 -1\n2 3 4\n3 4 1\n",
    "gset from 0": "4 4\n0 1 2.5\n0 3 -1\n1 2 4\n2 3 1",
    "plain, unsorted": "4 3 1\n2 1 2.5\n\n  2\t3 4 \n4 1 -1\n",
    "comments": "# a graph\n% of 4\n1 2 2.5 # first\n// next\n1 4 -1\n2 3 4\n3 4 1\n",
    "csv": "My graph\nsource,target,weight\n1,2,2.5\n1,4,-1\n,,\n2, 3, 4\n3,4,1\n",
    "quoted csv": '"a","b","c"\n"1","2","2.5"\n"1","4","-1"\n"2","3","4"\n"3","4","1"\n',
    "weight first": "Weight,From,To\n2.5,1,2\n-1,1,4\n4,2,3\n1,3,4\n",
    "wide": "Id,Source,Target,Type,Weight\n0,1,2,a b,2.5\n1,1,4,,-1\n2,2,3,c,4\n3,3,4,d,1\n",
    "another name": "from,to,length\n1,2,2.5\n1,4,-1\n2,3,4\n3,4,1\n",
    "decimal commas": "1;2;2,5\n1;4;-1\n2;3;4\n3;4;1\n",
    "quoted decimal commas": 'u,v,w\n1,2,"2,5"\n1,4,-1\n2,3,4\n3,4,1\n',
    "quoted lines": '"1,2,2.5"\n"1,4,-1"\n"2,3,4"\n"3,4,1"\n',
    "quoted text": 'note,u,v,w\n"a, 7",1,2,2.5\nb,1,4,-1\n"c,",2,3,4\n,3,4,1\n',
    "other numerals": "1.0 2.0 .25D1\n1 4 \N{MINUS SIGN}1\n2\xa03 +4e0\n3 4 1.\n",
    "networkx": "0 1 {'weight': 2.5}\n0 3 {'weight': -1}\n1 2 {'weight': 4}\n2 3 {'weight': 1}\n",
    "dimacs": "c one\nc\np edge 4 4\ne 1 2 2.5\nc two\ne 1 4 -1\ne 2 3 4\ne 3 4 1\n",
    "dimacs both ways": "p sp 4 5\na 1 2 2.5\na 2 1 2.5\na 1 4 -1\na 2 3 4\na 3 4 1\n",
    "market": BANNER
    + "coordinate real symmetric\n%\n4 4 6\n1 1 9\n2 1 2.5\n3 1 0\n4 1 -1\n3 2 4\n4 3 1\n",
}


def parse(text):
    return parse_graph(text.encode(), "g.txt")


def edges(graph):
    return list(zip(graph.u.tolist(), graph.v.tolist(), graph.weight.tolist()))


@pytest.mark.parametrize("name", FILES)
def test_every_spelling_gives_the_same_graph(name):
    graph = parse(FILES[name])
    assert (graph.vertices, edges(graph)) == (4, WEIGHTED)


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n3 4\n",
        "0,1\n1,2\n2,3\n",
        "0 1 {}\n1 2 {}\n2 3 {}\n",
        ",a,b\n0,1,2\n1,2,3\n2,3,4\n",
        "id,from,to\n1,1,2\n2,2,3\n3,3,4\n",
        "Source,Target,Type,Id\n1,2,Undirected,7\n2,3,Undirected,8\n3,4,Undirected,9\n",
        "from;to;note\n1;2;a b\n2;3;\n3;4;c\n",
        "p edge 4 3\nd 2 L2\nv 0.1 0.2\nx MINLENGTH 0\ne 1 2\ne 2 3\ne 3 4\n",
        BANNER + "coordinate unsigned-integer symmetric\n4 4 3\n2 1 1\n3 2 1\n4 3 1\n",
        "\fc a new page\np edge 4 3\ne 1 2\ne 2 3\ne 3 4\n",
        "p tw 4 3\n1 2\n2 3\n3 4\n",
        BANNER + "coordinate pattern general\n4 4 4\n1 2\n2 1\n2 3\n4 3\n",
    ],
)
def test_edges_without_weights_weigh_one(text):
    graph = parse(text)
    assert (graph.vertices, edges(graph)) == (4, [(0, 1, 1), (1, 2, 1), (2, 3, 1)])


def test_labels_are_the_numbers_in_the_file():
    assert parse(FILES["gset"]).labels.tolist() == [1, 2, 3, 4]
    assert parse(FILES["gset from 0"]).labels.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("text", "size"),
    [("6 1\n1 2 1\n", (6, 1)), ("3 0\n", (3, 0)), ("p edge 2 0", (2, 0)), ("1 2", (2, 1))],
)
def test_a_header_counts_isolated_vertices(text, size):
    graph = parse(text)
    assert (graph.vertices, graph.edges) == size


@pytest.mark.parametrize(
    ("text", "words", "size"),
    [
        ("1 2\n2 2\n2 3\n", "line 2: ignored 1 loop", (3, 2)),
        ("1 2 5\n\n2 3 1\n2 1 5\n1 2 5\n", "line 4: ignored 2 repeated edges", (3, 2)),
        ("1 2\n2 7\n", "line 2: the vertices run from 1 to 7, with 4", (7, 2)),
        ("3 2\n1 2\n1 3\n", "line 1: read as 'VERTICES EDGES'", (3, 2)),
        ("3 4\n1 2\n2 3\n", "line 1: read as an edge", (4, 3)),
        ("c\np edge 3 4\ne 1 2\ne 2 3\n", "line 2: the header gives 4 edges, twice", (3, 2)),
        ("p edge 2 1\nn 1 7\ne 1 2\n", "vertex weights", (2, 1)),
    ],
)
def test_doubtful_files_are_read_with_a_warning(text, words, size):
    with pytest.warns(InputWarning, match=re.escape(words)):
        graph = parse(text)
    assert (graph.vertices, graph.edges) == size


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no edges found"),
        ("a b\nb c\n", "no edges found"),
        ("l 2 1\n2 3 1\n", "line 1: 'l' is not a finite number"),
        ("1 2 1\n\n2 3 nan\n", "line 3: 'nan' is not a finite number"),
        ("1 2 1\n2 3 1e999\n", "line 2: '1e999'"),
        ("1 2 1,250\n", "Write decimals with a point"),
        ("1;2;2,5\n2;3;1.400,25\n", "line 2: '1.400,25' is not a finite number. If '.' is a thou"),
        ("1 2 1.250\n2 3 x\n", "line 2: 'x'"),
        ("1 2 1\n2 3\n", "line 2: there are 2 numbers"),
        ("u,v,w\n1,2,\n2,3,\n", "line 2: the header names 3 columns"),
        ("id,u,v,w\n0,1,2,1\n1,2,3\n", "line 3: there are 2 numbers"),
        ("1 2 50%\n2 3 1\n", "line 1: '50%'"),
        ("1,2\n#REF!,3\n", "line 2: '#REF!'"),
        ("1 2 #N/A\n2 3 #DIV/0!\n", "line 1: '#N/A'"),
        ("u,v,length\n1,2,none\n2,3,4\n", "line 2: 'none'"),
        ("1 2 3 4\n", "line 1: an edge is two vertices"),
        ("1 2 1\n2 3.5 1\n", "line 2: 3.5 is not a vertex"),
        ("1 2 1\n-1 2 1\n", "line 2: -1 is not a vertex"),
        ("1 99999999999 1\n", "99999999999 is not a vertex"),
        ("99999999999 1\n1 2 1\n", "above the limit"),
        ("# c\n3 2\n1 2 1\n2 4 1\n", "line 4: there is no vertex 4"),
        ("3 2\n0 1 1\n1 3 1\n", "line 3: there is no vertex 3"),
        ("3 3\n1 2 1\n2 3 1\n", "line 1: the header gives 3 edges, but 2 follow"),
        ("1 2 1\n2 3 1\n2 1 4\n", "line 3: edge (2, 1) has weight 4.0 here, but 1.0 on line 1"),
        ("c\np edge 3 3\ne 1 2\n", "line 2: the header gives 3 edges"),
        ("p edge 3 4\ne 1 2\ne 2 1\n", "line 1: the header gives 4 edges"),
        ("3 2\n1 2 1\n", "line 1: the header gives 2 edges"),
        ("p edge 3\n", "line 1: expected 'p edge VERTICES EDGES'"),
        ("p edge 0 0\n", "no vertices"),
        ("p cnf 2 1\n1 2 0\n", "'cnf' problem is not a graph"),
        (BANNER + "coordinate complex general\n1 1 0\n", "not an adjacency matrix"),
        (BANNER + "coordinate real general\n2 3 0\n", "not square"),
        (BANNER + "coordinate real general\n2 2 1\n1 2\n", "line 3: the first line calls for 3"),
        (BANNER + "array real general\n2 2\n0\n1\n2\n0\n", "line 5: edge (1, 2) has weight 2.0"),
        (BANNER + "array real general\n900000 900000\n0\n", "but 1 follow"),
        (BANNER + "array real general\n", "the file ends before"),
    ],
)
def test_faults_name_their_line_and_cause(text, words):
    with pytest.raises(InputError, match="^g.txt.*" + re.escape(words)):
        parse(text)


@pytest.mark.parametrize("separator", ",;\t ")
@pytest.mark.parametrize("other", ["7", "1.5"])
@pytest.mark.parametrize(
    "weight",
    [
        '"1,200"',
        '"1,200.5"',
        "1,200.5",
        '"1.200,5"',
        "-1.200.000",
        "1'200",
        "1 200",
        "1\u202f200.5",
    ],
)
def test_a_thousands_mark_is_named(separator, other, weight):
    first, second = separator.join(["1", "2", other]), separator.join(["2", "3", weight])
    for lines, place in ([first, second], 3), ([second, first], 2), ([second], 2):
        with pytest.raises(InputError, match=f"line {place}: .*thousands mark"):
            parse("\n".join([separator.join(["source", "target", "weight"]), *lines]))


@given(st.integers(0, 999), st.sampled_from(["general", "symmetric"]), st.booleans())
def test_files_that_other_libraries_write_come_back(tmp_path_factory, seed, symmetry, dense):
    upper = sp.triu(sp.random_array((9, 9), density=0.4, random_state=seed), 1)
    matrix = (upper + upper.T + sp.diags_array([np.ones(8)] * 2, offsets=[-1, 1])).toarray()
    path = tmp_path_factory.mktemp("graphs") / "g.mtx"
    scipy.io.mmwrite(path, matrix if dense else sp.coo_array(matrix), symmetry=symmetry)
    listed = "\n".join(nx.generate_edgelist(nx.from_numpy_array(matrix)))
    for text in (path.read_text(), listed):
        np.testing.assert_allclose(parse(text).to_sparse().toarray(), matrix, rtol=1e-15)


_SCRAPS = [*'0123459 \n\t,;.-+eEdcpn%#{}"\x0c\x1c\x85\u2028٣', "1e400", "nan", "p edge ", "99999"]


@settings(max_examples=600)
@given(
    st.sampled_from(
        [*FILES.values(), "", "3 2\n1 2\n2 3\n", BANNER + "array real general\n1 1\n0"]
    ),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.sampled_from(_SCRAPS)), max_size=3),
)
def test_a_damaged_file_gives_a_sound_graph_or_an_input_error(text, edits):
    for where, cut, scrap in edits:
        at = int(where * len(text))
        text = text[:at] + scrap + text[at + cut :]
    attempt("graph", text.encode())
