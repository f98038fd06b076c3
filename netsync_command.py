"""Where the `netsync` command starts. It is outside the package, so that Ctrl-C is quiet while that is loading."""

import os
import signal


def _leave(*_: object) -> None:
    os.write(2, b"netsync: interrupted\n")
    os._exit(130)


def main() -> int:
    usual = signal.getsignal(signal.SIGINT)
    if usual is signal.default_int_handler:  # and not ignored, as for a job in the background
        signal.signal(signal.SIGINT, _leave)
    from netsync.cli import main as command

    signal.signal(signal.SIGINT, usual)
    return command()
