import json
import random

import pytest

from sidestep import InputError
from tests.formats import samples

LINK = {"source": "A", "destination": "B", "capacity": "1,5", "source_port": 1}
HOST = {"name": "h", "address": "10.0.0.1", "switch": "A"}
TEXTS = {name: text for name, text in vars(samples).items() if name.isupper()} | {
    "CSV": 'id;src;dst;bw;delay;exclude\n1;A;"B";1.000,5;2ms;A|B\n2;B;C;2G;1,500;\n',
    "JSON": json.dumps({"nodes": ["A", {"name": "B"}], "links": [LINK], "hosts": [HOST]}, indent=1),
    "YAML": "links:\n- &a {src: A, dst: B, bw: 5}\n- <<: *a\n  dst: C\nflows: [[A, B, 1], *a]\n",
}
SCRAPS = [*"[]{}()<>\"',;:#&*-\n\t \\0é²\x85", "1e999", "null", "node", "graph", "9" * 30, ""]


def damaged(text, draw):
    for _ in range(draw.randint(1, 3)):
        at = draw.randrange(len(text) + 1)
        scrap = draw.choice([draw.choice(SCRAPS), text[draw.randrange(len(text) + 1) :][:12]])
        text = text[:at] + scrap + text[at + draw.choice([0, 1, 5, 40]) :]
    return text


@pytest.mark.parametrize("kind", TEXTS)
def test_a_damaged_file_loads_or_gets_one_line_that_names_it(topology, demands, tmp_path, kind):
    draw = random.Random(kind)
    messages = []
    for _ in range(150):
        text = damaged(TEXTS[kind], draw)
        for load in (topology, demands):
            try:
                load(text)
            except InputError as error:
                messages.append(str(error))
    assert messages
    assert all(text.startswith(str(tmp_path)) and text.isprintable() for text in messages)
