import pytest

from sidestep.lab.switches.iperf import spins_when_paced, tcp_transfer, udp_transfer


def summary(sent, arrived, gaps):
    return {
        "sum_sent": {"packets": sent, "seconds": 2.0},
        "sum_received": {"bytes": arrived * 1208, "lost_packets": gaps},
    }


def test_rates_count_whole_frames():
    transfer = udp_transfer(summary(1000, 900, 100), frame_bytes=1250)
    assert (transfer.offered_mbps, transfer.delivered_mbps) == pytest.approx((5, 4.5))
    assert transfer.loss == 0.1


def test_tcp_rates_count_whole_frames_and_retransmissions_are_its_losses():
    sent = {"bytes": 1448 * 1000, "bits_per_second": 1448 * 8000, "retransmits": 7}
    transfer = tcp_transfer({"sum_sent": sent, "sum_received": {"bits_per_second": 1448 * 4000}})
    assert (transfer.offered_mbps, transfer.delivered_mbps) == pytest.approx((12.112, 6.056))
    assert (transfer.packets, transfer.lost) == (1007, 7)


def test_packets_still_on_their_way_at_the_end_are_not_lost():
    assert udp_transfer(summary(1000, 990, 0), frame_bytes=1250).lost == 0


def test_a_flow_that_stops_arriving_has_lost_the_rest():
    assert udp_transfer(summary(1000, 400, 0), frame_bytes=1250).lost == 600


def test_only_the_iperf3_releases_that_wait_in_a_busy_loop_are_held_back():
    versions = ["3.1.7", "3.12", "3.15", "3.16", "3.17.1", "3.18", "3.20"]
    spinning = [x for x in versions if spins_when_paced(f"iperf {x} (cJSON 1.7.15)\nLinux")]
    assert spinning == ["3.16", "3.17.1"]
