"""JupyterLab on loopback, and the workbench in it as headless Chromium sees it."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

PATIENCE = 240  # seconds, for a loaded machine that has yet to compile the sampler
QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    # JupyterLab drops completions that take over a second, as the first do on a loaded machine.
    "completer-extension/manager": {"providerTimeout": 1000 * PATIENCE},
}
# An image's address changes whenever its widget does, if only to fade, so compare what it shows.
PIXELS = """name => {
    const image = document.querySelector('.sfh-' + name);
    if (!image || !image.complete || !image.naturalWidth) return '';
    const canvas = Object.assign(document.createElement('canvas'), {width: 300, height: 300});
    canvas.getContext('2d').drawImage(image, 0, 0, 300, 300);
    return canvas.toDataURL();
}"""
PLACES = """([name, points]) => {
    const plot = document.querySelector(`.sfh-${name} .js-plotly-plot`);
    const {xaxis, yaxis} = plot._fullLayout, box = plot.getBoundingClientRect();
    return points.map(([x, y]) =>
        [box.x + xaxis._offset + xaxis.l2p(x), box.y + yaxis._offset + yaxis.l2p(y)]);
}"""


def chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)


@contextmanager
def jupyterlab(folder):
    """Serve `folder`, with settings of its own. Yields the workbench notebook's address."""
    home, token = folder / ".jupyter", secrets.token_hex(16)
    for name, settings in SETTINGS.items():
        file = home / f"settings/@jupyterlab/{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True)
        file.write_text(json.dumps(settings))
    places = {
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_DATA_DIR": "data",
        "JUPYTER_RUNTIME_DIR": "runtime",
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
        "IPYTHONDIR": "ipython",
    }
    command = [
        *(sys.executable, "-P", "-m", "sfhlab", "lab", "--", "--no-browser", "--allow-root"),
        *("--ip=127.0.0.1", "--port=0", f"--ServerApp.root_dir={folder}"),
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
        "--ServerApp.jpserver_extensions=jupyter_lsp=False",
    ]
    environment = os.environ | {name: str(home / place) for name, place in places.items()}
    environment |= {"JUPYTER_TOKEN": token}
    with open(home / "log", "w") as log:
        server = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
    try:
        deadline, port = time.monotonic() + PATIENCE, None
        while not port:
            if server.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError("JupyterLab did not start:\n" + (home / "log").read_text())
            time.sleep(0.1)
            for file in home.glob("runtime/jpserver-*.json"):
                port = (text := file.read_text()).endswith("}") and json.loads(text)["port"]
        yield f"http://127.0.0.1:{port}/lab/tree/workbench.ipynb?token={token}"
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()


class Bench:
    """What a user can see and do."""

    def __init__(self, page):
        self.page = page

    def part(self, name):
        return self.page.locator(f".sfh-{name}")

    def tab(self, title):
        self.page.locator(".sfh .lm-TabBar-tab").get_by_text(title, exact=True).click()

    def press(self, label):
        self.page.locator(".sfh").get_by_role("button", name=label).first.click()

    def tick(self, label):
        self.page.locator(".sfh").get_by_label(label).check()

    def enter(self, box, text):
        box.fill(str(text))
        box.press("Enter")

    def box(self, setting):
        return self.part(f"set-{setting}").locator("input[type=text]")

    def sees(self, name, text):
        expect(self.part(name)).to_contain_text(text)

    def picture(self, name):
        return self.page.evaluate(PIXELS, name)

    def redrawn(self, name, before):
        changed = f"([name, before]) => ![before, ''].includes(({PIXELS})(name))"
        self.page.wait_for_function(changed, arg=[name, before], polling=100)

    def trace(self, view, points):
        """Drag through these points of a live plot, in its own units."""
        self.part(view).locator(".js-plotly-plot").scroll_into_view_if_needed()
        self.page.wait_for_timeout(600)  # for the tool to reach the plot
        (first, *rest), mouse = self.page.evaluate(PLACES, [view, points]), self.page.mouse
        mouse.move(*first)
        mouse.down()
        for place in rest:
            mouse.move(*place, steps=3)
        mouse.up()

    def lasso(self, tool, view, corners):
        self.part("tools").get_by_role("button", name=tool).click()
        self.trace(view, corners)

    def drag(self, handle, pixels):
        handle.hover()
        box, mouse = handle.bounding_box(), self.page.mouse
        mouse.down()
        mouse.move(box["x"] + box["width"] / 2 + pixels, box["y"] + box["height"] / 2, steps=4)
        mouse.up()


@contextmanager
def workbench(folder, width=1366, height=1400):
    """Open the notebook, and choose Run All Cells as it says."""
    expect.set_options(timeout=1000 * PATIENCE)
    with jupyterlab(folder) as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=QUIET)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(1000 * PATIENCE)
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(address)
        expect(page.locator("#jp-main-statusbar")).to_contain_text("(ipykernel) | Idle")
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator('.lm-Menu-item[data-command="runmenu:run-all"]').click()
        bench = Bench(page)
        bench.sees("count", "stars kept")
        expect(page.locator("img.sfh-cmd, .sfh-cmd .sfh-sheet path").first).to_be_attached()
        yield bench
        assert [x for x in asked if x.startswith("http") and "//127.0.0.1:" not in x] == []
        browser.close()
