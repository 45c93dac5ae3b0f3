"""Numbers from the OpenFlow 1.3 specification, for the fake switch."""

from enum import IntEnum


class Message(IntEnum):
    HELLO = 0
    ERROR = 1
    ECHO_REQUEST = 2
    FEATURES_REQUEST = 5
    FEATURES_REPLY = 6
    PACKET_IN = 10
    FLOW_REMOVED = 11
    PORT_STATUS = 12
    PACKET_OUT = 13
    FLOW_MOD = 14
    GROUP_MOD = 15
    MULTIPART_REQUEST = 18
    MULTIPART_REPLY = 19
    BARRIER_REQUEST = 20
    ROLE_REQUEST = 24
    ROLE_REPLY = 25
    METER_MOD = 29


class Multipart(IntEnum):
    FLOW = 1
    PORT_STATS = 4
    GROUP_DESC = 7
    METER = 9
    METER_CONFIG = 10
    METER_FEATURES = 11
    PORT_DESC = 13


class Instruction(IntEnum):
    GOTO_TABLE = 1
    WRITE_METADATA = 2
    APPLY_ACTIONS = 4
    METER = 6


class Action(IntEnum):
    OUTPUT = 0
    PUSH_VLAN = 17
    POP_VLAN = 18
    SET_MPLS_TTL = 15
    DEC_MPLS_TTL = 16
    PUSH_MPLS = 19
    POP_MPLS = 20
    GROUP = 22
    SET_FIELD = 25
    EXPERIMENTER = 0xFFFF
