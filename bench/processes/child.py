"""What a child process does once it is forked: it reads its job from a pipe, and runs it."""

import importlib
import os
import pickle
import signal
import sys
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

from setproctitle import setproctitle

from nodes.errors import BadInput, BenchFailure
from nodes.runtime.stage import Killed
from nodes.runtime.supervisor_link import SupervisorLink


class Child(NamedTuple):
    """The numbers are file descriptors."""

    name: str
    module: str  # whose `main` takes the supervisor and the job's arguments
    job: int
    line: int
    lifeline: int | None
    holds: Sequence[int]

    @property
    def descriptors(self) -> set[int]:
        return {d for d in (self.job, self.line, self.lifeline, *self.holds) if d is not None}

    def run(self) -> NoReturn:
        setproctitle(f"tilthex {self.name}")
        if random := sys.modules.get("numpy.random"):
            random.seed()  # or users' nodes would all draw the same numbers from it
        supervisor = SupervisorLink(self.line, self.lifeline)
        try:
            module = importlib.import_module(self.module)
            with open(self.job, "rb") as job:
                paths, arguments = pickle.load(job)
            sys.path += [path for path in paths if path not in sys.path]
            module.main(supervisor, **arguments)
        except (BadInput, BenchFailure) as error:
            supervisor.tell(
                "error", text=str(error)[:20_000], bad_input=isinstance(error, BadInput)
            )
        except Killed:
            os.kill(os.getpid(), signal.SIGKILL)
        except (EOFError, pickle.UnpicklingError):  # the supervisor went before it gave the job
            pass
        else:
            supervisor.tell("bye")
        sys.stdout.flush()
        os._exit(0)  # tearing numba down takes a third of a second
