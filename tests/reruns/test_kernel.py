"""A kernel starts even if the port that Jupyter picked for it has been taken meanwhile."""

import json
import socket
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from jupyter_client.provisioning import local_provisioner
from nbval.kernel import CURRENT_ENV_KERNEL_NAME, RunningKernel

from rlsbook.reruns.execute import execute

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems use ports")


@pytest.fixture
def launches(monkeypatch):
    launch, seen = local_provisioner.launch_kernel, []

    def take_the_port_and_launch(command, **options):
        seen.append(json.loads(Path(command[command.index("-f") + 1]).read_text()))
        if seen[-1]["transport"] == "tcp":
            taken.enter_context(socket.create_server((seen[-1]["ip"], seen[-1]["shell_port"])))
        return launch(command, **options)

    monkeypatch.setattr(local_provisioner, "launch_kernel", take_the_port_and_launch)
    with ExitStack() as taken:
        yield seen


def test_a_rerun(small_book, launches):
    assert execute(small_book.add("page", "print(6 * 7)")).cells[-1].outputs[0].text == "42\n"
    assert len(launches) == 1


def test_nbval(launches):
    kernel = RunningKernel(CURRENT_ENV_KERNEL_NAME)
    alive = kernel.is_alive()
    kernel.stop()
    assert alive
    assert len(launches) == 1
