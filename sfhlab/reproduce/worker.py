"""Execute one notebook with papermill, in a process of its own and with this Python as kernel.

The job comes as JSON on standard input. Each line of standard output is JSON: the share of the
cells that is `done`, or the `error` that stopped them.
"""

import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from papermill.iorw import load_notebook_node
from traitlets.config import Config

from sfhlab.support.files import atomic
from sfhlab.support.flags import as_parameters


class _ThisPython(AsyncKernelManager):
    """Whatever kernels are installed, or named by the notebook."""

    @property
    def kernel_spec(self) -> KernelSpec:
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=argv, language="python")


def _say(**message: Any) -> None:
    print(json.dumps(message), flush=True)


def execute(notebook: str, target: str, parameters: dict[str, Any]) -> None:
    cells = len(load_notebook_node(notebook).cells) + 1
    with atomic(target) as draft, tempfile.TemporaryDirectory(prefix="sfhlab-") as sockets:
        config = Config()
        if os.name == "posix" and len(sockets) < 80:  # kernels that start together race for ports
            config.KernelManager = Config(transport="ipc", ip=str(Path(sockets, "kernel")))
        try:
            papermill.execute_notebook(
                *(str(path).replace("{", "{{").replace("}", "}}") for path in (notebook, draft)),
                parameters,
                kernel_name="python3",
                language="python",
                progress_bar=False,
                request_save_on_cell_execute=False,
                start_timeout=300,
                kernel_manager_class=_ThisPython,
                config=config,
                on_cell_executed=lambda cell_index, **_: _say(done=(cell_index + 1) / cells),
            )
        except papermill.PapermillExecutionError as error:  # the notebook is kept, to show it
            refused = error.ename == "InputError"
            reason = as_parameters(error.evalue) if refused else f"{error.ename}: {error.evalue}"
            _say(error=reason, refused=refused)


if __name__ == "__main__":
    execute(**json.load(sys.stdin))
