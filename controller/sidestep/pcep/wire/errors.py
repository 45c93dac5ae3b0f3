"""PCEP's numbers for what went wrong, and the exceptions that carry them."""

from enum import Enum, IntEnum


class Error(Enum):
    """The type and value of a PCEP-ERROR object, from RFC 5440, 8231, 8281, 8408 and 8664."""

    INVALID_OPEN = 1, 1
    NO_OPEN_IN_TIME = 1, 2
    UNACCEPTABLE_SESSION = 1, 3
    NEGOTIABLE_SESSION = 1, 4
    UNACCEPTABLE_PROPOSAL = 1, 6
    NO_KEEPALIVE_IN_TIME = 1, 7
    CAPABILITY_NOT_SUPPORTED = 2, 0
    UNKNOWN_OBJECT_CLASS = 3, 1
    UNKNOWN_OBJECT_TYPE = 3, 2
    UNSUPPORTED_OBJECT_CLASS = 4, 1
    UNSUPPORTED_OBJECT_TYPE = 4, 2
    RP_MISSING = 6, 1
    END_POINTS_MISSING = 6, 3
    LSP_MISSING = 6, 8
    ERO_MISSING = 6, 9
    UNKNOWN_REQUEST = 8, 0
    SECOND_SESSION = 9, 0
    BAD_LABEL_VALUE = 10, 2
    TOO_MANY_SEGMENTS = 10, 3
    BAD_LABEL_FORMAT = 10, 4
    MIXED_ERO = 10, 5
    NEITHER_SID_NOR_NAI = 10, 6
    NAME_MISSING = 10, 8
    MALFORMED_OBJECT = 10, 11
    SR_CAPABILITY_MISSING = 10, 12
    UNKNOWN_SID = 10, 14
    LABEL_DEPTH_OF_ZERO = 10, 21
    NOT_DELEGATED = 19, 1
    UNKNOWN_PLSP_ID = 19, 3
    REPORT_WITHOUT_CAPABILITY = 19, 5
    INITIATION_LIMIT_REACHED = 19, 6
    NOT_PCE_INITIATED = 19, 9
    UNSUPPORTED_SETUP_TYPE = 21, 1
    MISMATCHED_SETUP_TYPE = 21, 2
    NAME_IN_USE = 23, 1
    UNACCEPTABLE_PARAMETERS = 24, 1
    INTERNAL_ERROR = 24, 2
    SIGNALLING_ERROR = 24, 3


class CloseReason(IntEnum):
    """Why a session ends (RFC 5440, 7.17)."""

    UNEXPLAINED = 1
    DEAD_TIMER_EXPIRED = 2
    MALFORMED_MESSAGE = 3
    TOO_MANY_UNKNOWN_REQUESTS = 4
    TOO_MANY_UNKNOWN_MESSAGES = 5


class MalformedError(Exception):
    """Bytes whose lengths do not add up. Nothing after them can be trusted, so the session ends."""


class ProtocolError(Exception):
    """A message that can be read and not obeyed. It is answered with a PCErr."""

    def __init__(self, error: Error, request_id: int | None = None) -> None:
        super().__init__(described(error.value))
        self.error, self.request_id = error, request_id


_WORDS = {error.value: error.name.lower().replace("_", " ") for error in Error}


def described(code: tuple[int, int]) -> str:
    number = f"PCEP error {code[0]}/{code[1]}"
    return f"{_WORDS[code]} ({number})" if code in _WORDS else number
