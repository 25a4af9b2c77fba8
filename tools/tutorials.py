"""Run the tutorials' code, and write what it prints and draws back into the manual.

A page is the only source. A `text` block shows what the `python` block before it printed, and the
image `images/PAGE-NAME.png` is `figures/NAME.png` in the folder that the page's code saves.

Usage: make tutorials, or python tools/tutorials.py [your-cluster] [your-galaxy]
"""

import contextlib
import io
import os
import re
import shutil
import sys
import tempfile
import textwrap
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"
PAGES = ("your-cluster", "your-galaxy")
BLOCK = re.compile(r"(```python\n(.*?)```\n)(\n```text\n.*?```\n)?", re.DOTALL)


def run(page):
    """Run a page in the working directory: its new text, its images' sources, and its variables."""
    variables = {}

    def execute(block):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block[2], variables)
        lines = [textwrap.fill(line, 86) + "\n" for line in printed.getvalue().splitlines()]
        return block[1] + (f"\n```text\n{''.join(lines)}```\n" if lines else "")

    text = BLOCK.sub(execute, (DOCS / f"{page}.md").read_text(encoding="utf-8"))
    images = {
        DOCS / image: variables["folder"].resolve() / "figures" / name
        for image, name in re.findall(rf"\((images/{page}-(\w+\.png))\)", text)
    }
    return text, images, variables


if __name__ == "__main__":
    # The default is relative to the working directory, which is about to change.
    data = Path(os.environ.get("SFHLAB_DATA") or "../shared/data").expanduser().resolve()
    os.environ["SFHLAB_DATA"] = str(data)
    for page in sys.argv[1:] or PAGES:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            text, images, _ = run(page)
            for image, source in images.items():
                shutil.copyfile(source, image)
        (DOCS / f"{page}.md").write_text(text, encoding="utf-8")
        print(f"Wrote docs/{page}.md and {len(images)} images. Check that its prose still holds.")
