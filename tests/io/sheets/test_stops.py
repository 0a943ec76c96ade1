import io
import math

import pytest

import laroute
from laroute.errors import InputError
from laroute.io import read

CLEAN = "name,x,y,demand\nDepot,0,0,0\nCafé,1.5,2,1.25\n007,-3,4,1200\n"
DEMANDS = "name,demand\nDepot,0\nA,1\nB,2\n"
LINKS = ",Depot,A,B\nDepot,0,1.5,\nA,2,0,3\nB,4,1200,0\n"


@pytest.fixture
def parsed(tmp_path):
    def parse(text, links=None, encoding="utf-8", capacity=2000):
        (tmp_path / "stops.csv").write_bytes(text.encode(encoding))
        (tmp_path / "links.csv").write_bytes((links or "").encode(encoding))
        return read(tmp_path / "stops.csv", capacity, matrix=links and tmp_path / "links.csv")

    return parse


def assert_clean(instance):
    assert instance.ids[1:] == ("Café", "007")
    assert [instance.load_text(demand) for demand in instance.demands.tolist()] == ["0", "1.25", "1200"]
    assert instance.costs[0].tolist() == [0, 2.5, 5]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(parsed, encoding):
    assert_clean(parsed(CLEAN, encoding=encoding))


@pytest.mark.parametrize(
    "text",
    [
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", ", ", "   ")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",,\n,,,\n")),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        CLEAN.replace("1200", '"1,200"'),
        CLEAN.replace("1200", "1\u00a0200").replace("-", "\u2212"),
        CLEAN.replace("1200", "1.2E+03"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Demand\nWeek 3, north\n\n" + CLEAN,
        'Demand (kg),Notes,Y,Customer Name,X\n,"a\nb",0,Store,0\n1.25,,2,Café,1.5\n1200,,4,007,-3\n',
        "id,type,x,y,demand\nCafé,shop,1.5,2,1.25\nHub,DEPOT,0,0,\n007,shop,-3,4,1200\n",
        "id,name,x,y,demand,service time\nCafé,A,1.5,2,1.25,0\n007,A,-3,4,1200,\n1,depot,0,0,0,0\n",
    ],
)
def test_spellings(parsed, text):
    assert_clean(parsed(text))


def test_latitude_and_longitude_give_kilometres(parsed):
    instance = parsed("name;lon;lat;demand\ndepot;0;0;0\npole;13.405;90;1\neast;180°;0;1\n")
    assert instance.costs[0].tolist() == pytest.approx([0, 10007.557, 20015.114])
    assert instance.coordinates[1].tolist() == [13.405, 90]


def test_the_fleet_may_come_from_columns(parsed):
    text = "name,x,y,demand,capacity,vehicles\nDepot,0,0,0,7,2\nA,1,1,1,,\n"
    instance = parsed(text, capacity=None)
    assert (instance.capacity, instance.vehicles, parsed(text, capacity=9).capacity) == (7, 2, 9)
    with pytest.raises(InputError, match="--capacity"):
        parsed(CLEAN, capacity=None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x,y,qty,load\nDepot,0,0,0,0\nA,1,1,1,2\n", "line 1: .*--column demand=qty"),
        (CLEAN.replace(",y,", ",z,"), "line 1: there are no costs"),
        (CLEAN.replace(",y,", ",X,"), "line 1: columns 2 and 3 both give the x"),
        (CLEAN.split("\n", 1)[1], "no row names the columns"),
        (CLEAN.replace("Depot,0,0,0", "Hub,0,0,1"), "cannot tell which row is the depot"),
        (CLEAN.replace("Depot,0,0,0", "Depot,0,0,1"), "line 2: the depot has a demand of 1"),
        (CLEAN + "Depot 2,1,1,0\n", "line 5: .*several depots"),
        (CLEAN.replace("name", "id") + "007,1,1,1\n", "line 5: the id '007' is used twice, first on line 4"),
        (CLEAN + "Unit 4, Dock B,1,1,1\n", "line 5: the row has 5 cells"),
        (CLEAN + "A,1,1,\n", "line 5: the demand of 'A' is empty"),
        (CLEAN + "A,1,1,-2\n", "line 5: the demand of 'A' is negative"),
        (CLEAN + "A,#N/A,1,2\n", "line 5: the x of 'A' must be a number, not '#N/A'"),
        (CLEAN + "\x1b[31m,1,1,x\n", r"line 5: the demand of '\\x1b"),
        (CLEAN + '"A,1,1,2\nB,2,2,2\n', "line 5: a quotation mark"),
        ("name;x;y;demand\nDepot;0;0;0\nA;1;1;1.200\n", "line 3: .*could mean 1.200 or 1200"),
        ('name,x,y,demand\nDepot,0,0,0\nA,1,1,"1,200"\n', "line 3: .*could mean 1200 or 1.200"),
        ("name,lat,lon,demand\nDepot,0,0,0\nA,91,1,1\n", "line 3: the latitude of 'A'"),
        ("name,x,y,demand,Release time\nDepot,0,0,0,\nA,1,1,1,soon\n", "line 3: the release time of 'A' must be"),
        ("name,x,y,demand,depot\nHub,0,0,0,\nA,1,1,1,N\nB,1,1,1,S\n", "line 1: .*several depots"),
        (CLEAN + "A,1,1,1\n" * 2000, "line 2003: .*limit of 2,000"),
    ],
    ids=lambda value: value[-24:],
)
def test_errors_give_the_line_and_the_cause(parsed, text, message):
    with pytest.raises(InputError, match=f"stops.csv.*{message}"):
        parsed(text)


@pytest.mark.parametrize(
    "links",
    [
        LINKS,
        LINKS[1:],
        "Minutes\n\nDepot" + LINKS,
        "".join(f",{line}\n" for line in LINKS.splitlines()),
        LINKS.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        LINKS.replace("1.5,", "1.500,inf").replace("2,0", "2,-"),
        "from/to,b,Other,DEPOT,a\nA,3,9,2,\nOther,9,9,9,9\nB,,9,4,1200\nDepot,,9,,1.5\n",
    ],
)
def test_matrices_are_matched_by_name(parsed, links):
    assert parsed(DEMANDS, links).costs.tolist() == [[0, 1.5, math.inf], [2, 0, 3], [4, 1200, 0]]


def test_a_matrix_may_use_the_ids_or_the_names(parsed):
    stops = "id,name,demand\n1,Depot,0\n2,A,1\n3,B,2\n"
    numbered = LINKS.replace("Depot", "1").replace("A", "2").replace("B", "3")
    assert parsed(stops, LINKS).costs[2, 1] == parsed(stops, numbered).costs[2, 1] == 1200


@pytest.mark.parametrize(
    ("links", "message"),
    [
        (LINKS.replace(",B\n", ",C\n"), "line 1: .*no column for 'B'"),
        (LINKS.replace(",B\n", ",B,A\n"), "line 1: .*two columns for 'A'"),
        (LINKS.replace("\nB", "\nC"), "no row for 'B'"),
        (LINKS + "A,1,1,1\n", "line 5: .*two rows for 'A'"),
        (LINKS.replace("2,0,3", "2,0"), "line 3: the row has 3 cells"),
        (LINKS.replace("2,0,3", "2,0,3,5"), "line 3: the row has 5 cells"),
        (LINKS.replace("2,0,3", "2,0,-3"), "line 3: the cost from 'A' to 'B' is negative"),
        (LINKS.replace("2,0,3", "2,0,1/2"), "line 3: the cost from 'A' to 'B' must be a number"),
        ("0,1,2\n1,0,3\n2,3,0\n", "must hold the stops' names"),
    ],
)
def test_matrix_errors_name_the_matrix(parsed, links, message):
    with pytest.raises(InputError, match=f"links.csv.*{message}"):
        parsed(DEMANDS, links)


def test_unused_columns_are_carried_as_text_in_the_sheets_order() -> None:
    text = "Remark,id,x,y,name,demand,Remark,\n,D,0,0,Yard,0,,\n=ring,007,1,1,Bakery,2,0012,side door\n"
    assert list(laroute.read(io.StringIO(text), 5, divisor=2).free_text.items()) == [
        ("Remark", {"007": "=ring"}),
        ("name", {"D": "Yard", "007": "Bakery"}),
        ("Remark (2)", {"007": "0012"}),
        ("Column 8", {"007": "side door"}),
    ]
