"""Polling a model of snmpd, in virtual time. The true rate is the one that the model sends."""

import asyncio
import random

import pytest

from sidestep import SidestepError
from sidestep.pcep.snmp.agent import Agent

ADDRESS = "10.0.0.1"
UPTIME = (1, 3, 6, 1, 2, 1, 1, 3, 0)
INDEX = (1, 3, 6, 1, 2, 1, 4, 20, 1, 2, 10, 0, 0, 1)
OCTETS = (1, 3, 6, 1, 2, 1, 31, 1, 1, 1, 10)


class Snmpd:
    """Reads its one counter every `cache` seconds. Each packet takes up to `delay`, or is lost."""

    def __init__(self, cache=3.0, delay=0.002, loss=0.0, least_seconds=0.05, seed=0):
        self.cache, self.delay, self.loss, self.least_seconds = cache, delay, loss, least_seconds
        self.rng = random.Random(seed)
        self.now = self.booted = 1000.0
        self.refreshed = self.now - self.rng.uniform(0, cache)
        self.mbps, self.octets, self.index, self.requests = 8.0, 10**9, 2, 0
        self.agent = Agent(self.get, lambda: self.now)

    async def get(self, oids):
        self.requests += 1
        if self.rng.random() < self.loss:
            self.now += 2
            raise SidestepError("no answer")
        self.now += self.rng.uniform(0, self.delay)
        while self.refreshed + (period := self.cache * self.rng.uniform(1, 1.01)) <= self.now:
            self.refreshed += period
            self.octets = (self.octets + round(self.mbps * period * 125_000)) % 2**64
        known = {UPTIME: int(100 * (self.now - self.booted))}
        if self.index:
            known |= {INDEX: self.index, (*OCTETS, self.index): self.octets}
        self.now += self.rng.uniform(0, self.delay)
        return list(map(known.get, oids))

    def rates(self, seconds):
        """The reading after each poll."""

        async def run(end):
            rates = []
            while self.now < end:
                next_poll = await self.agent.poll([ADDRESS], self.least_seconds)
                self.now = max(next_poll, self.now)
                if reading := self.agent.readings.get(ADDRESS):
                    rates.append(reading.mbps)
            return rates

        return asyncio.run(run(self.now + seconds))


@pytest.mark.parametrize(
    ("conditions", "error"),
    [
        ({}, 0.03),
        ({"cache": 1.0}, 0.1),
        ({"cache": 0.03}, 0.1),
        ({"delay": 0.9}, 0.1),
        ({"delay": 0.1, "loss": 0.1}, 0.1),
        ({"least_seconds": 2.0}, 0.1),
    ],
    ids=["snmpd", "short cache", "no cache", "slow", "lossy", "many routers"],
)
def test_a_steady_rate_reads_right_every_time(conditions, error):
    for seed in range(3):
        rates = Snmpd(seed=seed, **conditions).rates(90)
        assert len(rates) > 20
        assert rates == pytest.approx([8] * len(rates), rel=error)


def test_an_agent_with_a_long_cache_is_not_taken_for_idle_once_that_is_known():
    snmpd = Snmpd(cache=15)
    snmpd.rates(31)
    rates = snmpd.rates(60)
    assert rates == pytest.approx([8] * len(rates), rel=0.03)


def test_an_agent_is_asked_often_only_when_a_refresh_is_due():
    snmpd = Snmpd()
    snmpd.rates(90)
    assert snmpd.requests < 90 * 3


@pytest.mark.parametrize(("mbps", "seconds"), [(80, 4), (7, 4), (0.01, 4), (0, 6)])
def test_a_new_rate_shows_within_seconds(mbps, seconds):
    snmpd = Snmpd()
    snmpd.rates(20)
    snmpd.mbps = mbps
    assert snmpd.rates(seconds)[-1] == pytest.approx(mbps, rel=0.03)
    snmpd.mbps = 8
    assert snmpd.rates(7)[-1] == pytest.approx(8, rel=0.03)


def test_a_counter_that_wraps_or_is_cleared_keeps_its_rate():
    snmpd = Snmpd()
    snmpd.octets = 2**64 - 15_000_000
    rates = snmpd.rates(30)
    snmpd.octets = 0
    rates += snmpd.rates(20)
    assert rates == pytest.approx([8] * len(rates), rel=0.03)


def test_a_silent_agent_keeps_its_last_reading_and_may_return_renumbered():
    snmpd = Snmpd()
    snmpd.rates(20)
    last = snmpd.agent.readings[ADDRESS]
    snmpd.loss = 1
    snmpd.rates(10)
    assert (snmpd.agent.readings[ADDRESS], snmpd.agent.problem) == (last, "no answer")
    snmpd.loss, snmpd.booted, snmpd.index, snmpd.octets = 0, snmpd.now, 7, 10**15
    rates = snmpd.rates(20)
    assert rates == pytest.approx([8] * len(rates), rel=0.03)
    assert snmpd.now - snmpd.agent.readings[ADDRESS].time < 1.1
    assert snmpd.agent.problem is None


def test_an_interface_that_is_made_anew_is_found_again():
    snmpd = Snmpd()
    snmpd.rates(10)
    snmpd.index = None
    assert snmpd.rates(5) == [] and snmpd.agent.missing == {ADDRESS}
    snmpd.index, snmpd.octets, snmpd.mbps = 9, 10**15, 2
    assert snmpd.rates(11)[-1] == pytest.approx(2, rel=0.03)
    assert not snmpd.agent.missing
