import pytest

from sidestep import InputError
from tests.networks import network_of

TRIANGLE = network_of("A-B B-C C-A")


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C\nA,0,1.5,\nB,2,0,0\nC,0,3,0\n",
        "Busy hour\n\nfrom/to;A;B;C\r\nA;-;1,5;0\r\nB;2;-;\r\nC;;3;-\r\n;;;\r\n",
        "source\tc\tb\ta\nA\t0\t1.5\t0\nB\t0\t0\t2\nC\t0\t3\t0\n",
        "A B C\nA 0 1.5 0\nB 2 0 0\nC 0 3 0\n",
        "kb/s,A,B,C,Total\nA,0,1500,0,1500\nB,2000,0,0,2000\nC,0,3000,0,3000\nTotal,2,4,0,6\n",
        "to\\from,A,B,C\nB,1.5,0,3\nA,0,2,0\nC,0,0,0\n",
    ],
)
def test_a_square_matrix_is_read_as_spreadsheets_save_it(demands, text):
    read = [(x.source + x.destination, x.rate_mbps) for x in demands(text, TRIANGLE)]
    assert sorted(read) == [("AB", 1.5), ("BA", 2), ("CB", 3)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",A,B,C\nA,0,x1,0\nB,2,0,0\nC,0,3,0\n", 'line 2: rate: "x1" is not a rate'),
        (",A,B,C\nA,0,1,0\nB,2,0,0\nD,0,3,0\n", 'only one edge of the matrix has "C", "D"'),
        (",A,B,C\nA,0,1,0,4\nB,2,0,0\nC,0,3,0\n", "line 2: more cells than the 3 columns"),
        (",A,B,Z\nA,0,1,5\nB,2,0,0\nZ,0,3,0\n", 'line 2: no node "Z"'),
    ],
)
def test_a_faulty_matrix_is_refused_with_its_line(demands, text, cause):
    with pytest.raises(InputError, match=cause):
        demands(text, TRIANGLE)
