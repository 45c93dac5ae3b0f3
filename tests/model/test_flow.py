import json

import numpy as np
import pytest

from sidestep import FlowRequest, InputError
from sidestep.model.documents import sparse_document


@pytest.mark.parametrize(
    ("given", "kept"),
    [(["B"], ("B",)), ({"C", "B"}, ("B", "C")), ("A-B", ("A-B",)), ((7,), ("7",)), (None, ())],
)
def test_exclude_takes_one_name_or_any_collection(given, kept):
    assert FlowRequest("A", "D", 1, exclude=given).exclude == kept


def test_numpy_values_and_numbered_nodes_become_plain():
    for _ in range(2):  # The second time, the types have been seen.
        request = FlowRequest(0, 2, np.float32(1.5), max_segments=np.int64(2), police=np.True_)
        assert json.dumps(sparse_document(request)) == (
            '{"source": "0", "destination": "2", "rate_mbps": 1.5, "max_segments": 2, '
            '"police": true}'
        )


@pytest.mark.parametrize("wrong", [{"holding": "5s"}, {"max_segments": 2.5}, {"symmetric": "no"}])
def test_a_value_of_the_wrong_kind_is_named(wrong):
    with pytest.raises(InputError, match=f"{next(iter(wrong))} must be"):
        FlowRequest("A", "D", 1, **wrong)
