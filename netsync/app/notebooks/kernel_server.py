"""A process that loads the libraries once, and forks a new kernel for each notebook.

Starting Python and loading those takes longer than most notebooks do. No kernel has run another notebook: each is a
copy of this process as it was before any. It reads one JSON request a line, and answers with the kernel's process id.
"""

import gc
import importlib
import json
import os
import signal
import sys
from typing import Any, NoReturn

LOADED = (
    "ipykernel.kernelapp",
    "ipywidgets",
    "matplotlib.pyplot",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
    "netsync.plots",
    "netsync.app.warm",
)


def serve() -> None:
    _load()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that the system clears away each kernel that ends
    server = os.getpid()
    for line in sys.stdin:
        if (pid := os.fork()) == 0:
            _become_kernel(json.loads(line), server)
        print(pid, flush=True)


def _load() -> None:
    # A kernel would choose this backend itself, but Matplotlib reads the choice as it is imported.
    os.environ.setdefault("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    gc.disable()
    for name in LOADED:
        importlib.import_module(name)
    gc.enable()


def _become_kernel(request: dict[str, Any], server: int) -> NoReturn:
    from ipykernel.kernelapp import IPKernelApp

    try:
        os.setsid()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)  # the requests and answers are not the kernel's
        os.chdir(request["folder"])
        IPKernelApp.launch_instance(request["arguments"], parent_handle=server)  # it ends if the server does
    finally:
        os._exit(0)


if __name__ == "__main__":
    serve()
