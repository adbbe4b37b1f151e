"""The console in headless Chromium, used as a person would use it."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_PATIENCE_MS = 60_000

# The diagram is a canvas, so the labels and bus dots of its latest frame are noted as they are painted.
_WATCH_CANVAS = """
const context = CanvasRenderingContext2D.prototype;
const watch = (name, note) => {
  const original = context[name];
  context[name] = function (...given) {
    if (this.canvas.id === "diagram") note(this, ...given);
    return original.apply(this, given);
  };
};
watch("clearRect", () => (window.painted = { labels: [], dots: [] }));
watch("arc", (_, x, y, radius) => radius < 6 && painted.dots.push([x, y]));
watch("fillText", (on, text, x, y) => painted.labels.push({ text, x, y, width: on.measureText(text).width }));
"""


@contextmanager
def chromium():
    named = os.environ.get("TIEPOINT_TEST_BROWSER")
    executable = named or next(filter(None, map(shutil.which, _NAMES)), None)
    if executable is None:
        pytest.skip("No Chromium or Chrome is on PATH; install one, or name it in TIEPOINT_TEST_BROWSER.")
    expect.set_options(timeout=_PATIENCE_MS)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=executable, args=_FLAGS) as browser,
    ):
        yield browser


class Console:
    """A browser session. On leaving, no error may have been logged, and no other host asked."""

    def __init__(self, browser, server):
        self.server = server
        self.expected_statuses, self.expected_errors = [], []
        self._errors, self._urls = [], []
        self._context = browser.new_context(viewport={"width": 1440, "height": 900})
        self._context.set_default_timeout(_PATIENCE_MS)
        self._context.add_init_script(_WATCH_CANVAS)
        self._context.on("console", lambda said: said.type == "error" and self._errors.append(said.text))
        self._context.on("weberror", lambda thrown: self._errors.append(thrown.error.stack))
        self._context.on("request", lambda request: self._urls.append(request.url))
        self.page = self._context.new_page()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._context.close()
        # Chromium logs every refused request, also one that the page handles.
        refusals = [f"responded with a status of {status} " for status in self.expected_statuses]
        refusals += self.expected_errors
        errors = [error for error in self._errors if not any(refusal in error for refusal in refusals)]
        assert not errors, errors
        own = (f"{self.server.url}/", f"blob:{self.server.url}/", "data:")
        foreign = [url for url in self._urls if not url.startswith(own)]
        assert not foreign, foreign

    def open(self, address=""):
        self.page.goto(f"{self.server.url}/{address}")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def tab(self, name):
        self.page.get_by_role("tab", name=name, exact=True).click()

    def sees(self, selector, words):
        expect(self.page.locator(selector)).to_contain_text(words)

    def confirm(self, name, answer="Record it"):
        self.press(name)
        self.press(answer)

    def live(self, network_id):
        return self.server.client.get(f"/v1/networks/{network_id}").json()["network"]

    def report(self, network_id, **change):
        """As SCADA does."""
        self.server.client.patch(f"/v1/networks/{network_id}/state", json=change).raise_for_status()

    def drop(self, files):
        dragged = self.page.evaluate_handle(
            """(files) => {
              const dragged = new DataTransfer();
              for (const [name, text] of Object.entries(files)) dragged.items.add(new File([text], name));
              return dragged;
            }""",
            files,
        )
        self.page.dispatch_event("body", "drop", {"dataTransfer": dragged})

    def run(self, kind):
        self.tab("New study")
        self.page.get_by_role("radio", name=kind).check()
        self.press("Run study")

    def find(self, words):
        self.page.get_by_role("searchbox").fill(words)
        self.page.keyboard.press("Enter")

    def painted(self):
        next_frames = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
        return self.page.evaluate(f"{next_frames}.then(() => window.painted)")

    def click_line(self, network_id, line_id):
        """With the whole network in view, its outermost dots say where the diagram lies on the canvas."""
        diagram = self.server.client.get(f"/v1/networks/{network_id}/diagram").json()
        line = next(branch for branch in diagram["branches"] if branch["id"] == line_id)
        position = {}
        for axis, pixels in zip("xy", zip(*self.painted()["dots"], strict=True), strict=True):
            places = [bus[axis] for bus in diagram["buses"]]
            share = (line[axis] - min(places)) / (max(places) - min(places))
            position[axis] = min(pixels) + share * (max(pixels) - min(pixels))
        self.page.locator("#diagram").click(position=position)

    def open_report(self):
        with self._context.expect_page() as opened:
            self.press("Open report")
        expect(opened.value.locator("footer")).to_be_visible()
        return opened.value
