"""The serial line's framing: `^`, the payload with its reserved bytes escaped, `$`."""

import re

LONGEST_PAYLOAD = 64
FRAMING_BYTES = 2  # the `^` and the `$`
_RESERVED = re.compile(rb"[\^$\\!]")
_ESCAPED = re.compile(rb"\\(.)", re.DOTALL)
# An escaped byte is never a reserved one, so `^`, `$` and `!` always mean what they say.
_FRAME = re.compile(rb"\^([^^$!]*)([$!]?)")


def frame(payload: bytes) -> bytes:
    return b"^" + _RESERVED.sub(lambda found: b"\\" + _inverted(found[0]), payload) + b"$"


def _inverted(byte: bytes) -> bytes:
    """A reserved byte is sent as a backslash, and then with every bit inverted."""
    return bytes((byte[0] ^ 0xFF,))


class Deframer:
    """Finds the payloads in a stream, however it is split. It holds one frame's bytes at most."""

    def __init__(self) -> None:
        self.unfinished = b""
        self.damaged = 0  # frames that were cut short, cancelled or too long

    def feed(self, data: bytes) -> list[bytes]:
        data, self.unfinished = self.unfinished + data, b""
        payloads = []
        for found in _FRAME.finditer(data):
            body, end = found.groups()
            if not end and found.end() == len(data) and len(body) <= 2 * LONGEST_PAYLOAD:
                self.unfinished = found[0]
                continue
            dangling = (len(body) - len(body.rstrip(b"\\"))) % 2
            payload = _ESCAPED.sub(lambda escape: _inverted(escape[1]), body)
            if end == b"$" and not dangling and 0 < len(payload) <= LONGEST_PAYLOAD:
                payloads.append(payload)
            else:
                self.damaged += 1
        return payloads
