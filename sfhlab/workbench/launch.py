"""`sfhlab lab`: JupyterLab, on a copy of the workbench's notebook."""

import os
from collections.abc import Sequence
from pathlib import Path

import sfhlab
from sfhlab.support.files import atomic


def notebook(name: str) -> Path:
    """One of sfhlab's own: inside the package once installed, and beside it in a checkout."""
    package = Path(sfhlab.__file__).parent
    installed = package / "templates" / "notebooks" / name
    return installed if installed.exists() else package.parent / "notebooks" / name


def start(folder: Path, options: Sequence[str]) -> int:
    """A copy that is already there is the user's, and is opened as it is."""
    if not (copy := folder / "workbench.ipynb").exists():
        with atomic(copy) as draft:
            draft.write_bytes(notebook(copy.name).read_bytes())
    print(f"Opening {copy}. In JupyterLab, choose Run > Run All Cells.", flush=True)
    from jupyterlab.labapp import LabApp

    os.chdir(folder)
    LabApp.launch_instance([copy.name, *options])
    return 0
