"""The entry point of every child process: it reads its job from standard input, and runs it."""

import gc
import importlib
import os
import pickle
import signal
import sys

from nodes.errors import BadInput, BenchFailure
from nodes.runtime.stage import Killed
from nodes.runtime.tether import Tether


def main() -> None:
    # The supervisor decides what Ctrl-C means, and a closed terminal must not end a flight.
    for ignored in (signal.SIGINT, signal.SIGHUP, signal.SIGTTOU):
        signal.signal(ignored, signal.SIG_IGN)
    _, _, module, line, lifeline = sys.argv
    tether = Tether(int(line), int(lifeline) if lifeline != "-" else None)
    try:
        gc.set_threshold(10_000)  # imports go faster; `Placement.apply` lowers it again
        job = importlib.import_module(module)
        paths, arguments = pickle.load(sys.stdin.buffer)
        sys.path += [path for path in paths if path not in sys.path]
        job.main(tether, **arguments)
    except (BadInput, BenchFailure) as error:
        tether.tell("error", text=str(error)[:20_000], bad_input=isinstance(error, BadInput))
    except Killed:
        os.kill(os.getpid(), signal.SIGKILL)
    except EOFError:  # the supervisor went before it gave the job
        pass
    else:
        tether.tell("bye")
    sys.stdout.flush()
    os._exit(0)  # tearing numba down takes a third of a second


if __name__ == "__main__":
    main()
