"""Lets the tests' processes share what the stability probe found. See `tests/conftest.py`.

The bench remembers a probe of its own nodes, but only within one process. This keeps the same
answers in a folder. Python runs it at start-up, so it imports the probe no earlier than the bench.
"""

import contextlib
import functools
import os
import sys
from importlib.machinery import PathFinder, SourceFileLoader

PROBE = "bench.running.stability.probe"
FOLDER = "TILTHEX_TEST_PROBES"  # the environment variable that names it


def shared(probe):
    import hashlib
    import io
    import pickle
    from pathlib import Path

    def remembered(stations, with_noise):
        if not (folder := os.environ.get(FOLDER)):
            return probe(stations, with_noise)
        pickler = pickle.Pickler(question := io.BytesIO())
        pickler.fast = True  # equal values give equal bytes, whichever objects they share
        pickler.dump((pickle.loads(stations), with_noise))
        file = Path(folder, hashlib.sha256(question.getvalue()).hexdigest())
        if file.exists():
            return pickle.loads(file.read_bytes())
        answer, draft = probe(stations, with_noise), file.with_suffix(f".{os.getpid()}")
        with contextlib.suppress(OSError):  # some tests fill the disk
            draft.write_bytes(pickle.dumps(answer))
            draft.replace(file)
        return answer

    return remembered


class Loader(SourceFileLoader):
    def exec_module(self, module):
        super().exec_module(module)
        module._remembered = functools.lru_cache(64)(shared(module._remembered.__wrapped__))


class Finder:
    def find_spec(self, name, path, target=None):
        if name != PROBE:
            return None
        spec = PathFinder.find_spec(name, path)
        spec.loader = Loader(name, spec.origin)
        return spec


sys.meta_path.insert(0, Finder())
del __file__  # or `--onboard` would take this for a user's module, and send it along
