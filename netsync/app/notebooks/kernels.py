"""Starting the kernels that run notebooks: this very Python, whichever kernels Jupyter knows."""

import contextlib
import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from typing import Any

import psutil

# A kernel's progress line would be stored in the notebook, and its BLAS threads would fight the other kernel's.
KERNEL_SETTINGS = {
    "NETSYNC_PROGRESS": "0",
    "NETSYNC_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
}


class Forked:
    """A kernel of the server's, with as much of `subprocess.Popen` as Jupyter uses."""

    stdin = stdout = stderr = None

    def __init__(self, pid: int) -> None:
        self.pid, self._process = pid, psutil.Process(pid)

    def poll(self) -> int | None:
        with contextlib.suppress(psutil.Error):
            if self._process.is_running() and self._process.status() != psutil.STATUS_ZOMBIE:
                return None
        return 0

    wait = poll  # Jupyter waits only for a kernel that has ended

    def send_signal(self, number: int) -> None:
        with contextlib.suppress(psutil.Error):
            self._process.send_signal(number)


class Server:
    """The near end of `kernel_server.py`."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self._process, self._lock = process, threading.Lock()

    def fork(self, arguments: list[str]) -> Forked | None:
        """None if the server has died."""
        assert self._process.stdin and self._process.stdout
        with self._lock, contextlib.suppress(OSError, ValueError, psutil.Error):
            print(json.dumps({"arguments": arguments, "folder": os.getcwd()}), file=self._process.stdin, flush=True)
            return Forked(int(self._process.stdout.readline()))
        return None


@contextlib.contextmanager
def kernel_server() -> Iterator[Server | None]:
    """None except on Linux: elsewhere a process that has loaded these libraries cannot safely fork."""
    if sys.platform != "linux":
        yield None
        return
    command = [sys.executable, "-P", "-m", f"{__package__}.kernel_server"]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    process = subprocess.Popen(command, env=os.environ | KERNEL_SETTINGS, start_new_session=True, **pipes)
    try:
        yield Server(process)
    finally:
        process.kill()
        process.communicate()


def kernel_manager(server: Server | None) -> type:
    """For papermill. Its kernel has KERNEL_SETTINGS, and comes from the server if there is one that answers."""
    from ipykernel.kernelspec import get_kernel_dict
    from jupyter_client.kernelspec import KernelSpec
    from jupyter_client.manager import AsyncKernelManager
    from jupyter_client.provisioning import LocalProvisioner

    class Provisioner(LocalProvisioner):
        process: Any

        async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
            if server is None or (kernel := server.fork(cmd[cmd.index("-f") :])) is None:
                return await super().launch_kernel(cmd, **options)
            self.process = kernel
            self.pid = self.pgid = kernel.pid
            return self.connection_info

    class Manager(AsyncKernelManager):
        @property
        def kernel_spec(self) -> KernelSpec:
            return KernelSpec(**get_kernel_dict())

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.provisioner = Provisioner(kernel_spec=self.kernel_spec, parent=self)
            await super().start_kernel(env=os.environ | KERNEL_SETTINGS, **options)

    return Manager
