"""The `tilthex` command."""

import gc
import io
import os
import sys
import traceback

from nodes.errors import BadInput, BenchFailure


def _withdraw_earlier_verdict() -> None:
    """Before the slow imports, so that no mistyped flag or early kill leaves a green file."""
    if any(word.startswith("--junit") for word in sys.argv):
        from bench.junit.earlier import withdraw_named_in

        withdraw_named_in(sys.argv[1:])


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # a log is millions of small objects, and has no cycles
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # for terminals without µ and °
    try:
        _withdraw_earlier_verdict()
        from bench.cli.app import app

        app(prog_name="tilthex")
    except (BadInput, BenchFailure) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, BadInput) else 3)
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:
        print(f"{error}. Mend that, and try again.", file=sys.stderr)
        sys.exit(3)
    except Exception:  # a bug in the bench, which must not pass for a failed check
        traceback.print_exc()
        sys.exit(3)


if __name__ == "__main__":
    main()
