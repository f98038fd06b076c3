"""The `netsync` command's entry point. `app/arguments.py` has its arguments, and `app/commands.py` its work."""

import shlex
import sys
import warnings
from collections.abc import Sequence

from .app import report
from .app.arguments import parser
from .app.commands import COMMANDS
from .errors import NetsyncError, NetsyncWarning

MOST_FAILURES = 10  # that are printed; a sweep can have thousands, all alike
INTERRUPTED = 130  # the status by which a shell knows Ctrl-C


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its status. It takes over the process's warnings, so it is not for threads."""
    given = {name: value for name, value in vars(parser().parse_args(arguments)).items() if value is not None}
    given["command_line"] = shlex.join(["netsync", *(sys.argv[1:] if arguments is None else arguments)])
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a label may not fit the terminal's encoding
    with warnings.catch_warnings():
        warnings.simplefilter("default", NetsyncWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"netsync: warning: {message}", file=sys.stderr)
        try:
            failures = COMMANDS[given["command"]](given)
        except NetsyncError as error:
            failures = [str(error)]
        except OSError as error:
            failures = [f"{error.filename}: {error.strerror}" if error.filename else str(error)]
        except MemoryError:
            failures = ["There is not enough memory for this."]
        except KeyboardInterrupt:
            resuming = ". Finished points are saved: run it again to resume." if given["command"] == "sweep" else ""
            print(f"netsync: interrupted{resuming}", file=sys.stderr)
            return INTERRUPTED
    for failure in failures[:MOST_FAILURES]:
        print("netsync: " + "\n".join(map(report.printable, failure.split("\n"))), file=sys.stderr)
    if len(failures) > MOST_FAILURES:
        print(f"netsync: and {len(failures) - MOST_FAILURES} more", file=sys.stderr)
    return 1 if failures else 0
