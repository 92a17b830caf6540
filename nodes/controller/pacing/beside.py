"""In real time, a slow law computes in a process of its own, off the loop's core."""

import contextlib
import io
import pickle
import socket
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from nodes.controller.course import Course
from nodes.controller.hosting import Hosting
from nodes.controller.interface import Law
from nodes.controller.pacing.paced import Answer, Question
from nodes.errors import BadInput
from nodes.model.curve import Curve, Setpoint
from nodes.runtime import plugins, scheduling
from nodes.runtime.alarm import Alarm
from nodes.runtime.worker import LOOK, PARTING_SECONDS, Worker, looks_within

LARGEST = 65_536  # bytes in a message
READY = ""  # any other text from the law's process says why it has failed


class Beside:
    def __init__(self, build: Callable[[Hosting], Law], hosting: Hosting) -> None:
        assert hosting.beside
        self._reference = hosting.reference
        self._course: Course | None = None  # the last that was sent
        self._line, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        with theirs, scheduling.placed(hosting.beside):
            self._worker = Worker("law", lambda: _serve(theirs, build, hosting))
        hosting.held.callback(self._close)
        if not (greeting := self._line.recv(LARGEST)):
            raise BadInput(f"{self._gone()} as it started. Run it with --clock fast to see why.")
        if (problem := pickle.loads(greeting)) != READY:
            raise BadInput(problem)
        self._line.setblocking(False)

    def ask(self, question: Question) -> None:
        """The course is sent only when it has changed."""
        state, target, course, airborne, levelled = question
        changed = None if course is self._course else _packed(course, self._reference)
        self._course = course
        sent = (time.monotonic(), state, tuple(target), changed, airborne, levelled)
        with contextlib.suppress(ConnectionError):  # `answer` finds that it has gone
            self._line.send(pickle.dumps(sent))

    def answer(self, tick: int) -> Answer | None:
        try:
            data = self._line.recv(LARGEST)
        except BlockingIOError:
            return None
        except ConnectionError:
            data = b""
        if not data:
            if ending := self._worker.ending():
                raise plugins.Failed(f"the law's process {ending}")
            return None  # it is still on its way out
        answer: Answer | str = pickle.loads(data)
        if isinstance(answer, str):
            raise plugins.Failed(answer, shown=True)
        return answer

    def _gone(self) -> str:
        for _ in looks_within(PARTING_SECONDS):
            if self._worker.ending():
                break
            time.sleep(LOOK)
        return f"the law's process {self._worker.ending() or 'ended'}"

    def _close(self) -> None:
        self._line.shutdown(socket.SHUT_RDWR)
        self._worker.close()
        self._line.close()


def _serve(line: socket.socket, build: Callable[[Hosting], Law], hosting: Hosting) -> None:
    """The law's side. Nothing waits for it here, so a library or a program may take its time."""
    with contextlib.ExitStack() as held, contextlib.suppress(ConnectionError):
        here = scheduling.current_placement()
        try:
            law = build(replace(hosting, patience=hosting.start_patience, inline=here, held=held))
        except BadInput as error:
            line.send(pickle.dumps(str(error)[: LARGEST // 8]))
            return
        here.apply()  # for its care of the garbage collector
        scheduling.shorten_slice()  # or serial data would wait here for the end of a long one
        line.send(pickle.dumps(READY))
        while data := line.recv(LARGEST):
            asked_at, state, target, changed, airborne, levelled = pickle.loads(data)
            if changed:
                course = _unpacked(changed, hosting.reference)
            try:
                demand = law.step(state, Setpoint(*target), course, airborne, levelled)
            except BaseException as error:
                line.send(pickle.dumps(Alarm.parse(plugins.alarm_for("controller", error)).reason))
                continue
            line.send(pickle.dumps(Answer(demand, law.upset, time.monotonic() - asked_at)))


def _packed(value: Any, reference: Curve | None) -> bytes:
    """Pickled without the reference, which both processes have."""

    class Packer(pickle.Pickler):
        def persistent_id(self, part: Any) -> str | None:
            return "reference" if part is reference is not None else None

    Packer(file := io.BytesIO()).dump(value)
    return file.getvalue()


def _unpacked(data: bytes, reference: Curve | None) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, name: Any) -> Curve | None:
            return reference

    return Unpacker(io.BytesIO(data)).load()
