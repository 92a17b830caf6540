"""The process that holds ssh during a run. It stands in for the onboard computer's processes.

It passes their messages to the recorder, their notes to the supervisor, and their printing to the
terminal. It needs no supervisor, so the far end is wound up even if that is killed.
"""

import contextlib
import os
import select
import signal
import time
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import zmq

from bench.onboard.there import keeper
from bench.processes.joining import ProcessConfig
from nodes.runtime.bus import address
from nodes.runtime.supervisor_link import SupervisorLink

LOOK = 0.1  # s. Silence is counted in looks, so that a pause of this machine costs only one
START_SILENCE = 15.0  # s
RECORDER_PATIENCE_MS = 10_000
BEAT_EVERY = 0.25  # s


class Ssh(NamedTuple):
    """All but the last are descriptors."""

    input: int
    output: int
    errors: int
    farewell: int  # a file for what was seen there, which is too much for a note
    pid: int


def main(
    supervisor: SupervisorLink,
    config: ProcessConfig,
    ssh: Ssh,
    silence: float,
    mirror: str,
    written: Path,
) -> None:
    """`mirror` is the start of the user's files' paths there, which is taken out of all text.

    `written` is the folder for the files that the user's code has written there.
    """
    config.placement.apply()
    context: zmq.Context[Any] = zmq.Context()
    recorder = context.socket(zmq.PUSH)
    recorder.linger = recorder.sndtimeo = RECORDER_PATIENCE_MS
    recorder.reconnect_ivl, recorder.immediate = 10, 1
    recorder.connect(address(config.folder, "recorder"))
    while not (recorder.poll(100, zmq.POLLOUT) or supervisor.released):
        pass
    relay = Relay(supervisor, recorder, ssh, mirror, written)
    if not relay.listen(silence):
        with contextlib.suppress(ProcessLookupError):
            os.kill(ssh.pid, signal.SIGTERM)
    context.destroy()


class Relay:
    def __init__(
        self,
        supervisor: SupervisorLink,
        recorder: zmq.Socket[bytes],
        ssh: Ssh,
        mirror: str,
        written: Path,
    ) -> None:
        self._supervisor, self._recorder, self._ssh = supervisor, recorder, ssh
        self._mirror, self._written = mirror, written
        self._frames = msgpack.Unpacker()
        self._open = [ssh.output, ssh.errors]
        self._errors = b""  # a line that isn't finished
        self._last_words = ""
        self._flown = self._ending = self._parted = False
        self._beaten_at = 0.0

    def listen(self, silence: float) -> bool:
        """Until the far end has gone. False if it fell silent instead."""
        quiet = 0.0
        while self._open:
            self._speak()
            ready = select.select(self._open, [], [], LOOK)[0]
            if self._ssh.output in ready:
                quiet = 0.0
            elif not ready:
                quiet += LOOK
            for stream in ready:
                self._read(stream)
            if quiet >= self._patience(silence):
                self._report_loss(round(quiet))
                return False
        self._report_loss(0)
        return True

    def _patience(self, silence: float) -> float:
        """A board is slow to unpack, and may swap while it compiles."""
        if self._flown or self._ending:
            return silence
        return max(silence, START_SILENCE) if self._frames.tell() else keeper.FIRST_SILENCE

    def _speak(self) -> None:
        """If nothing flew there is nothing to wait for, and the far end may be busy compiling."""
        released = self._supervisor.released
        if released and not (self._flown or self._ending):
            os.close(self._ssh.input)
            self._parted = True
        self._ending = released
        if not self._parted and time.monotonic() - self._beaten_at > BEAT_EVERY:
            self._beaten_at = time.monotonic()
            with contextlib.suppress(BrokenPipeError, BlockingIOError):
                os.write(self._ssh.input, keeper.END if self._ending else keeper.BEAT)

    def _read(self, stream: int) -> None:
        if not (data := os.read(stream, 2**18)):
            self._open.remove(stream)
        if stream == self._ssh.errors:
            if data or self._errors:
                self._show_errors(data or b"\n")  # the stream's end finishes its last line
            return
        self._frames.feed(data)
        for kind, content in self._frames:
            getattr(self, f"_on_{kind}")(content)

    def _show_errors(self, data: bytes) -> None:
        *lines, self._errors = (self._errors + data).split(b"\n")
        for line in lines:
            _, ours, words = line.decode(errors="replace").partition(keeper.LAST_WORDS)
            if ours:
                self._last_words = words
            else:
                self._show(2, line + b"\n")

    def _show(self, stream: int, text: bytes) -> None:
        with contextlib.suppress(OSError):  # a closed terminal must not end a flight
            os.write(stream, text.replace(os.fsencode(self._mirror), b""))

    def _report_loss(self, silent_for: int) -> None:
        if not self._parted:
            self._supervisor.tell("lost", silent_for=silent_for, last_words=self._last_words)

    # One method for each kind of frame.

    def _on_beat(self, _: None) -> None:
        pass

    def _on_printed(self, text: bytes) -> None:
        self._show(1, text)

    def _on_batch(self, batch: bytes) -> None:
        try:
            self._recorder.send(zlib.decompress(batch))
        except zmq.Again:  # the recorder has died, and the supervisor counts what is missing
            self._recorder.sndtimeo = self._recorder.linger = 0

    def _on_written(self, named: tuple[str, bytes]) -> None:
        name, chunk = named
        path = self._written / os.path.normpath(f"/{name}").lstrip("/")  # which can't lead outside
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.write(chunk)
        except OSError as error:
            self._show(2, os.fsencode(f"{path} could not be written: {error.strerror}.\n"))

    def _on_note(self, named: tuple[str, dict[str, Any]]) -> None:
        node, note = named
        self._flown |= note["kind"] == "closed"
        if "text" in note:
            note["text"] = note["text"].replace(self._mirror, "")
        self._supervisor.tell("onboard", node=node, note=note)

    def _on_farewell(self, seen: dict[str, Any]) -> None:
        os.write(self._ssh.farewell, msgpack.packb(seen))
        if seen["orphaned"]:
            self._last_words = "the bench's process there was killed"
        else:
            self._parted = True
