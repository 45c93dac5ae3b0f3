import math

import pytest

from sidestep import InputError
from sidestep.model.units import parse_delay, parse_rate, require_positive


@pytest.mark.parametrize(
    ("text", "mbps"),
    [("5", 5), ("5M", 5), (" 1.5 Gb/s ", 1500), ("800kbps", 0.8), ("9k", 0.009), ("1e6 bit/s", 1)],
)
def test_a_rate_is_read_in_any_unit_of_bits(text, mbps):
    assert parse_rate(text) == mbps


@pytest.mark.parametrize("text", ["5MB", "5 MB/s", "5 MB/S", "5kBps"])
def test_a_rate_that_may_be_bytes_is_refused(text):
    with pytest.raises(InputError, match="bytes or bits"):
        parse_rate(text)


@pytest.mark.parametrize("text", ["", "fast", "nan", "inf", "5 ms", "1,5", "5 5"])
def test_what_is_no_rate_is_refused(text):
    with pytest.raises(InputError, match="is not a rate"):
        parse_rate(text)


@pytest.mark.parametrize(
    "text", ["0.25", "0.25ms", "0.00025 s", "250us", "250\u00b5s", "250\u03bcs"]
)
def test_a_delay_is_read_in_any_unit(text):
    assert parse_delay(text) == 0.25


@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf, 1e13])
def test_a_quantity_out_of_range_is_refused_by_name(value):
    with pytest.raises(InputError, match=r"^weight must be"):
        require_positive("weight", value)
