"""Opens a ULog that a power cut or a card may have left cut, padded or damaged.

pyulog stops at a cut without a word, and steps through padding a byte at a time. So it is given
whole messages only.
"""

import contextlib
import io
import struct
from pathlib import Path

from pyulog import ULog

from scenarios.readers.table import refuse_if_over

LARGEST = 1_000_000_000  # bytes
FILE_HEADER = 16  # bytes
MESSAGE_HEADER = struct.Struct("<HB")  # the size of what follows, and a letter for its type
SYNC_MESSAGE = MESSAGE_HEADER.pack(len(ULog.SYNC_BYTES), ord("S")) + ULog.SYNC_BYTES
LETTERS = range(ord("A"), ord("Z") + 1)
LONGEST_MESSAGE = 10_000  # bytes, as pyulog has it
ERASED = b"\x00\xff"  # what a card holds where nothing was written


def opened(path: Path, topics: list[str]) -> tuple[ULog, list[str]]:
    """Also returns what to tell the user of any part that was lost."""
    refuse_if_over(path, LARGEST)
    whole, notes = _whole_messages(path.read_bytes())
    with contextlib.redirect_stdout(io.StringIO()):
        log = ULog(io.BytesIO(whole), topics)
    if log.file_corruption:
        notes.append("Some of its messages are damaged, and are left out.")
    if notes and not log.data_list:
        raise ValueError("no data comes before the damage")
    return log, notes


def _whole_messages(data: bytes) -> tuple[bytes, list[str]]:
    if _walk(data, FILE_HEADER)[1] == len(data):
        return data, []
    written = data.rstrip(ERASED)
    parts, notes, start = [written[:FILE_HEADER]], [], FILE_HEADER
    while True:
        last, end = _walk(written, start)
        resumes = written.find(SYNC_MESSAGE, end)
        if resumes < 0:
            break
        parts.append(written[start:last])  # the damage may start inside the last message
        notes.append(f"It is damaged from byte {last} to byte {resumes}, and that part is lost.")
        start = resumes
    is_cut = len(written) - end < MESSAGE_HEADER.size + LONGEST_MESSAGE
    parts.append(written[start:last])
    if len(notes) > 1:
        notes = [f"It is damaged in {len(notes)} places, and those parts are lost."]
    what = "cut" if is_cut else "damaged"
    notes.append(f"It is {what} after byte {last} of {len(data)}, and is read up to there.")
    return b"".join(parts), notes


def _walk(data: bytes, start: int) -> tuple[int, int]:
    """Where the last of an unbroken row of messages starts, and where it ends."""
    last = end = start
    while end + MESSAGE_HEADER.size <= len(data):
        size, kind = MESSAGE_HEADER.unpack_from(data, end)
        following = end + MESSAGE_HEADER.size + size
        if kind not in LETTERS or size == 0 or following > len(data):
            break
        last, end = end, following
    return last, end
