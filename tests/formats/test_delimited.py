import pytest


def amounts(network):
    return [(link.capacity_mbps, link.delay_ms) for link in network.links[::2]]


@pytest.mark.parametrize(
    "text",
    [
        "source,destination,capacity_mbps,delay_ms\nA,B,2500,1.5\n",
        "sep=;\nsource;destination;capacity_mbps;delay_ms\nA;B;2500;1,5\n",
        "source;destination;capacity_mbps;delay_ms\nA;B;2.500;1,5\n",
        "source;destination;capacity_mbps;delay_ms\nA;B;2 500,0;1,500\n",
        'source,destination,capacity_mbps,delay_ms\nA,B,"2,500",1.5\n',
        "source\tdestination\tcapacity_mbps\tdelay_ms\nA\tB\t2500\t1.500\n",
        "src  dst  bw    latency\nA    B    2.5G  1500us\n",
        "Links:\n,,,\n From , To , Capacity (Gb/s) , Delay [s] ,\n A , B , 2.5 , 0.0015 ,\n,,,\n",
        "# source, destination and more\nsource,target,bandwidthKbps,km\n#X,Y,1,1\nA,B,2500000,300",
        ",source,target,capacity,delay\n0,A,B,2500,1.5\n,source,target,capacity,delay\n",
    ],
)
def test_spreadsheet_dialects_give_the_same_cable(topology, text):
    network = topology(text)
    assert [link.id for link in network.links] == ["A-B", "B-A"]
    assert amounts(network) == [(2500, 1.5)]


def test_a_row_may_end_early(topology):
    network = topology("source,destination,capacity,delay\nA,B\nB,C,5", capacity_mbps=7)
    assert amounts(network) == [(7, 0), (5, 0)]


def test_an_unused_column_is_noted(topology):
    assert '"Owner"' in topology("source,destination,Owner\nA,B,us").notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("src;dst;bw\nA;B;1,500", 'line 2: bw: "1,500" could be 1500 or 1.5; write 1500 or 1,5000'),
        ("src;dst;bw\nA;B;1.500", 'line 2: bw: "1.500" could be 1500 or 1.5'),
        ('src,dst,bw\nA,B,"2,5"\nB,C,1.125', 'line 3: bw: "1.125" could be 1125 or 1.125'),
        ("src,dst,bw\nA,B,1,5", "line 2: more cells than the 3 headings"),
        ('src,dst,note\nA,B,"open\nB,C,x\n', "line 2: this row is not valid CSV"),
        ("src,dst,bw (MB/s)\nA,B,1", 'line 2: bw (MB/s): "MB/s" could be bytes or bits'),
        ("src,dst,delay (ticks)\nA,B,1", 'line 2: delay (ticks): "ticks" is not a unit of delay'),
        ("src,dst,capcity\nA,B,1", 'line 2: a link has no "capcity"; did you mean "capacity_mbps"'),
        ("src,dst,wieght\nA,B,1", 'line 2: a link has no "wieght"; did you mean "weight"'),
        ("src,dst,bw,bw\nA,B,1,2", 'line 1: two columns are headed "bw"'),
        ("src,dst,bw_gbps,BW\nA,B,1,2", 'line 2: "bw_gbps" and "BW" both give capacity_mbps'),
        ("sorce,dst\nA,B", 'line 1: no column "source"; is it "sorce"?'),
        ("Title\n\nsrc,dst,bw\nA,B,1\n\nB,,1", "line 6: this link has no destination"),
        ("src,dst,bw\nA,B,-1", 'line 2: capacity_mbps of link "A-B" must be a finite number above'),
        ("src,dst,bw\nA,B,NaN", 'line 2: bw: "NaN" is not a rate'),
        ("src,dst\n", "has no nodes or links"),
    ],
)
def test_a_doubtful_table_is_refused_with_line_and_cause(topology, refusal, text, message):
    assert refusal(topology, text).startswith(message)


def test_a_heading_may_begin_with_link(topology):
    link = topology("src,dst,link capacity (Gbps),Link Delay\nA,B,10,3").links[0]
    assert (link.capacity_mbps, link.delay_ms) == (10_000, 3)
