"""OpenFlow roles, by which the switches themselves shut out a former leader."""

from collections.abc import Callable

from os_ken.ofproto import ofproto_v1_3 as ofp

from sidestep.openflow.wire import messages, replies
from sidestep.openflow.wire.channel import Channel

_NO_GENERATION = 2**64 - 1


async def become_master(channel: Channel, generation: int) -> None:
    """Claim the switch. It demotes any other master, or refuses if it knows a later generation."""
    await channel.ask(messages.claim_role(ofp.OFPCR_ROLE_MASTER, generation))


async def become_slave(channel: Channel, still_wanted: Callable[[], bool]) -> None:
    """Take the role that may read but not write, without raising the switch's generation."""
    reply = await channel.ask(messages.claim_role(ofp.OFPCR_ROLE_NOCHANGE, 0))
    with replies.reading():
        generation = replies.parsed(reply).generation_id
    if generation == _NO_GENERATION:
        generation = 0
    if still_wanted():
        await channel.ask(messages.claim_role(ofp.OFPCR_ROLE_SLAVE, generation))
