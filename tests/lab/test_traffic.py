import pytest

from sidestep.lab.traffic import udp_transfer


def summary(sent, arrived, gaps):
    return {
        "sum_sent": {"packets": sent, "seconds": 2.0},
        "sum_received": {"bytes": arrived * 1208, "lost_packets": gaps},
    }


def test_rates_count_whole_frames():
    transfer = udp_transfer(summary(1000, 900, 100), frame_bytes=1250)
    assert (transfer.offered_mbps, transfer.delivered_mbps) == pytest.approx((5, 4.5))
    assert transfer.loss == 0.1


def test_packets_still_on_their_way_at_the_end_are_not_lost():
    assert udp_transfer(summary(1000, 990, 0), frame_bytes=1250).lost == 0


def test_a_flow_that_stops_arriving_has_lost_the_rest():
    assert udp_transfer(summary(1000, 400, 0), frame_bytes=1250).lost == 600
