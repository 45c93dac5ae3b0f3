"""Waits for a lab's packets, however long a busy machine takes to forward them."""

import time

from tests.waiting import eventually


def patient_pings(count, arguments):
    """A shell command. One `ping -c 3` would wait only one interval for its last reply."""
    return "; ".join([f"ping -n -c1 -W10 {arguments}"] * count)


def reaches(lab, source, destination, count=1):
    """Whether each of so many pings is answered."""
    pings = patient_pings(count, lab.host(destination).address)
    return lab.run("sh", "-c", pings, host=source, check=False).count(" time=") == count


def wait_for_packets(lab, link, packets):
    """Until so many more have crossed the link."""
    enough = lab.counters().packets[link] + packets
    eventually(lambda: lab.counters().packets[link] >= enough)


def present_mbps(lab):
    """Each link's rate over half a second. A pause of the machine spoils one such reading."""
    before = lab.counters()
    time.sleep(0.5)
    return lab.counters().mbps_since(before)
