"""Exit statuses."""

from enum import IntEnum


class Status(IntEnum):
    YES = 0
    NO = 1
    BAD_INPUT = 2
    UNKNOWN = 3
    BUG = 70  # EX_SOFTWARE
    CANNOT_WRITE = 74  # EX_IOERR
    INTERRUPTED = 130  # as the shell reports SIGINT
    BROKEN_PIPE = 141  # and SIGPIPE
