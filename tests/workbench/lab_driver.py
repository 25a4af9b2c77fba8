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

# What the page has sent to the kernel and had no answer to, and how many widget messages passed.
LISTEN = """() => {
    window.kernel = jupyterapp.shell.currentWidget.sessionContext.session.kernel;
    window.traffic = {unanswered: new Set(), count: 0};
    kernel.anyMessage.connect((_, {msg: {header, parent_header, content}, direction}) => {
        const widgets = header.msg_type.startsWith('comm_');
        traffic.count += widgets;
        if (widgets && direction == 'send') traffic.unanswered.add(header.msg_id);
        if (content.execution_state == 'idle') traffic.unanswered.delete(parent_header.msg_id);
    });
}"""
AT_REST = """async () => {
    const code = `[thread.join() for thread in __import__('threading').enumerate()
        if thread.name == 'sfhlab workbench' and thread.is_alive()]`;
    const frame = () => new Promise(requestAnimationFrame);
    const {count, unanswered: {size}} = traffic;
    const reply = await kernel.requestExecute({code, silent: true}).done;
    if (reply.content.status != 'ok') throw Error(reply.content.evalue);
    await frame().then(frame);
    return !size && count == traffic.count;
}"""
DRAWN = """([name, tool]) => {
    const plot = document.querySelector(`.sfh-${name} .js-plotly-plot`);
    return plot?.data?.length && plot._fullLayout.dragmode == tool
        && plot._fullLayout.width == plot.parentNode.clientWidth;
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
        "--LabApp.expose_app_in_browser=True",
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
                said = (home / "log").read_text()
                raise RuntimeError(f"JupyterLab did not start (exit {server.returncode}):\n{said}")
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

    def rest(self):
        """Until the kernel has done all that it was asked, and the page has heard the last of it.

        Before that, a box may hold a value on the way to its last, and plots may yet move.
        """
        deadline = time.monotonic() + PATIENCE
        while not self.page.evaluate(AT_REST):
            assert time.monotonic() < deadline, "the workbench never came to rest"

    def trace(self, view, points, tool="zoom", meanwhile=lambda: None):
        """Drag through these points of a live plot, in its own units."""
        self.rest()
        self.part(view).locator(".js-plotly-plot").scroll_into_view_if_needed()
        self.page.wait_for_function(DRAWN, arg=[view, tool])
        (first, *others), mouse = self.page.evaluate(PLACES, [view, points]), self.page.mouse
        mouse.move(*first)
        mouse.down()
        for place in others:
            mouse.move(*place, steps=3)
            meanwhile()
        mouse.up()
        self.rest()

    def lasso(self, tool, view, corners, **options):
        self.part("tools").get_by_role("button", name=tool).click()
        self.trace(view, corners, "lasso", **options)

    def drag(self, handle, pixels):
        self.rest()
        handle.hover()
        box, mouse = handle.bounding_box(), self.page.mouse
        mouse.down()
        mouse.move(box["x"] + box["width"] / 2 + pixels, box["y"] + box["height"] / 2, steps=4)
        mouse.up()
        self.rest()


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
        page.evaluate(LISTEN)
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator('.lm-Menu-item[data-command="runmenu:run-all"]').click()
        bench = Bench(page)
        bench.sees("count", "stars kept")
        expect(page.locator("img.sfh-cmd, .sfh-cmd .sfh-sheet path").first).to_be_attached()
        yield bench
        assert [x for x in asked if x.startswith("http") and "//127.0.0.1:" not in x] == []
        browser.close()
