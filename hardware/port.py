"""Opens the one port that the user named, and tells what kind it is."""

import contextlib
import errno
import fcntl
import os
import struct
import termios
from pathlib import Path

import serial

from nodes.errors import BenchFailure

USB_SERIAL = Path("/sys/bus/usb-serial/devices")
# The emulator holds a record lock on this byte of its pseudo-terminal. It ends with the emulator.
EMULATORS_BYTE = 0x7117_0E8
_LOCK = struct.Struct("hhqqi4x")  # struct flock: kind, whence, start, length, process
_BUSY = "it is busy. Close the program that has it; `fuser -v` on the port names it"
_DENIED = "permission denied. Run `sudo usermod -aG dialout $USER`, then log in again"
_REMEDIES = {
    errno.ENOENT: "there is no such port. Plug the cable in, and look in /dev/serial/by-id",
    errno.EACCES: _DENIED,
    errno.EPERM: _DENIED,
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
}


def open_port(name: str, baud: int) -> serial.Serial:
    try:
        port = serial.Serial(name, baud, timeout=0, write_timeout=0.2, exclusive=True)
    except serial.SerialException as error:
        unknown = "it is not a serial port that works. Check the name and the cable"
        raise BenchFailure(f"{name}: {_REMEDIES.get(error.errno or 0, unknown)}.") from None
    if not is_pseudo_terminal(name):
        # The lock above is advisory. This keeps out programs that don't ask, until the port closes.
        fcntl.ioctl(port.fileno(), termios.TIOCEXCL)
    with contextlib.suppress(ValueError, OSError):
        port.set_low_latency_mode(True)
    return port


def is_pseudo_terminal(name: str) -> bool:
    return os.path.realpath(name).startswith("/dev/pts/")


def mark_as_emulated(descriptor: int) -> None:
    """For the emulator, on the host's end of its line. The mark lasts while that stays open."""
    fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, _emulators_lock())


def is_emulated(name: str) -> bool:
    """Whether our emulator serves this port now. Any other pseudo-terminal may lead to motors."""
    if not is_pseudo_terminal(name):
        return False
    with contextlib.suppress(OSError), contextlib.ExitStack() as held:
        descriptor = os.open(name, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        held.callback(os.close, descriptor)
        found = fcntl.fcntl(descriptor, fcntl.F_OFD_GETLK, _emulators_lock())
        kind, _, start, length, _ = _LOCK.unpack(found)
        return (kind, start, length) == (fcntl.F_WRLCK, EMULATORS_BYTE, 1)
    return False


def _emulators_lock() -> bytes:
    return _LOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, EMULATORS_BYTE, 1, 0)


def latency_timer(name: str) -> tuple[int, Path] | None:
    """An FTDI adapter's latency in ms, and the file that sets it. None for any other port."""
    path = USB_SERIAL / Path(name).resolve().name / "latency_timer"
    try:
        return int(path.read_text()), path
    except (OSError, ValueError):
        return None
