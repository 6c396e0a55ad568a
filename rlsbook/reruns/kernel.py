"""How a notebook's Jupyter kernel is started, for a build, a rerun and nbval alike."""

import sys
import uuid
from typing import Any

from ipykernel.kernelspec import RESOURCES, get_kernel_dict
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import KernelManager

#: Code for a child process. Importing, compiling and rendering make many long-lived objects, which
#: Python's default rate of garbage collection would scan again and again.
COLLECT_SELDOM = "__import__('gc').set_threshold(100_000)"

#: As it closes its sockets, ipykernel 7 often hangs until it is killed, three seconds later. So a
#: kernel drops the notebook's variables, which closes its files, and leaves before that.
_LEAVE_EARLY = (
    "__import__('atexit').register(__import__('os')._exit, 0);"
    "__import__('atexit').register(get_ipython().reset, new_session=False)"
)

_ARGUMENTS = [
    "--HistoryManager.enabled=False",
    "--log-level=CRITICAL",
    f"--IPKernelApp.code_to_run={COLLECT_SELDOM};{_LEAVE_EARLY};",
]


class ThisInterpreter(KernelManager):
    """Start the Python that runs this code, whatever kernels are registered."""

    def __init__(self, **options: Any) -> None:
        # Jupyter picks free ports, and the kernel dies if another process takes one while it
        # starts. Linux has named sockets that need neither a port nor a file.
        if sys.platform == "linux":
            options |= {"transport": "ipc", "ip": f"@rlsbook-{uuid.uuid4().hex}"}
        super().__init__(**options)

    @property
    def kernel_spec(self) -> KernelSpec:
        return KernelSpec(resource_dir=RESOURCES, **get_kernel_dict(extra_arguments=_ARGUMENTS))
