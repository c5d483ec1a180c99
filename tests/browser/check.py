#!/usr/bin/env python3
"""Opens reports in headless Chromium and clicks through them, wide and narrow.

It fails on a console message, a request for anything but the report, a name that has
become markup, boxes that overlap, or a page that is wider than the window.
"""

import argparse
import base64
import json
import os
import select
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

ROOT = Path(__file__).resolve().parents[2]
WINDOWS = {"wide": (1280, 900), "narrow": (390, 800)}
PATIENCE_SECONDS = 120
MARKUP = "</script><b>"


@dataclass(frozen=True)
class Case:
    # Of `perfcast run`, as a shell would take them.
    arguments: str
    # What its results must say.
    words: tuple[str, ...]
    # What selecting some box must show, all together.
    selected: tuple[str, ...]


CASES = {
    "marte": Case(
        "pipelines/shop.yaml",
        ("The sweep", "Response times", "Utilization", "Where the time goes"),
        ("validate cart", "shop.uml:89", "step-to-service", "mean-to-exponential"),
    ),
    "federation": Case(
        "pipelines/parcels.yaml",
        ("times faster", "Speed-up", "Partitions compared"),
        ("Federate1", "lookahead"),
    ),
    "adaptive": Case(
        "pipelines/autoscaling.yaml",
        ("Over time", "scale out", "Adaptations in the first replication"),
        ("scale out", "web.utilization"),
    ),
    "solved": Case(
        "fixtures/single-queue.yaml --solve --set load=0.5,1.2",
        ("exact at 1 of 2 points, by queueing formulas", "The sweep"),
        ("at server",),
    ),
    "advice": Case(
        "fixtures/single-queue.yaml --set load=0.7 --smallest server.servers --require 'jobs.response_time < 2 s'",
        ("The requirement is not met", "Advice", "exact 3.33 s"),
        ("at server",),
    ),
    "names": Case("tests/browser/names.yaml", (MARKUP, "=1+1"), (MARKUP, "=1+1")),
}

# Gives what is wrong with the tab that is shown.
FLAWS = """(() => {
  const flaws = [], shown = (own) => own.getClientRects().length > 0;
  const page = document.documentElement;
  if (page.scrollWidth > page.clientWidth) flaws.push("the page is too wide");
  if (document.querySelector("b, img") || document.scripts.length !== 1)
    flaws.push("a name has become markup");
  if ([...document.querySelectorAll("article")].filter(shown).length !== 1)
    flaws.push("not one tab is shown");
  for (const sheet of [...document.querySelectorAll(".sheet")].filter(shown)) {
    const name = (own) => own.querySelector("title").textContent.split("\\n")[0];
    const outline = (own) => own.querySelector("rect, path").getBBox();
    const boxes = [...sheet.querySelectorAll(".node, .label")];
    boxes.forEach((own, number) => {
      const a = outline(own);
      for (const text of own.querySelectorAll("text"))
        if (text.getBBox().width > a.width + 1) flaws.push(`${name(own)} spills`);
      for (const other of boxes.slice(0, number)) {
        const b = outline(other);
        const across = Math.min(a.x + a.width, b.x + b.width) - Math.max(a.x, b.x);
        const down = Math.min(a.y + a.height, b.y + b.height) - Math.max(a.y, b.y);
        if (across > 2 && down > 2) flaws.push(`${name(own)} covers ${name(other)}`);
      }
    });
  }
  return flaws;
})()"""

# Selects every box of the tab, and gives its name and what is then shown.
SELECT_ALL = """[...document.querySelectorAll("article:not(.behind) .node")].map((box) => {
  box.dispatchEvent(new MouseEvent("click"));
  const facts = box.closest("article").querySelector("aside > div");
  return [box.querySelector("title").textContent.split("\\n")[0], facts.innerText];
})"""


class Browser:
    """One page, driven by the DevTools protocol over a pair of pipes."""

    def __init__(self, commands: IO[bytes], answers: IO[bytes]) -> None:
        self.commands, self.answers = commands, answers
        self.unread = b""
        self.sent = 0
        self.events: list[dict[str, Any]] = []
        self.session: dict[str, str] = {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def receive(self) -> dict[str, Any]:
        while b"\0" not in self.unread:
            is_ready = select.select([self.answers], [], [], PATIENCE_SECONDS)[0]
            more = os.read(self.answers.fileno(), 1 << 20) if is_ready else b""
            if not more:
                raise RuntimeError("Chromium does not answer")
            self.unread += more
        text, self.unread = self.unread.split(b"\0", 1)
        message: dict[str, Any] = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def call(self, method: str, **params: object) -> Any:
        self.sent += 1
        command = {"id": self.sent, "method": method, "params": params, **self.session}
        self.commands.write(json.dumps(command).encode() + b"\0")
        self.commands.flush()
        while (message := self.receive()).get("id") != self.sent:
            pass
        if "error" in message:
            raise RuntimeError(f"{method}: {message['error']}")
        return message["result"]

    def evaluate(self, script: str) -> Any:
        answer = self.call("Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True)
        if "exceptionDetails" in answer:
            raise RuntimeError(answer["result"].get("description"))
        return answer["result"].get("value")

    def open(self, page: Path, width: int, height: int) -> None:
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=1,
            mobile=False,
        )
        self.events.clear()
        self.call("Page.navigate", url=page.as_uri())
        while not any(own["method"] == "Page.loadEventFired" for own in self.events):
            self.receive()

    def click(self, selector: str, number: int) -> None:
        """Clicks with the mouse, so that it misses an element that is covered."""
        x, y = self.evaluate(f"""(() => {{
          const own = document.querySelectorAll({json.dumps(selector)})[{number}];
          own.scrollIntoView({{ block: "center", inline: "center" }});
          const {{ x, y, width, height }} = own.getBoundingClientRect();
          return [x + width / 2, y + height / 2];
        }})()""")
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)
        self.evaluate("new Promise((go) => requestAnimationFrame(() => setTimeout(go)))")

    def count(self, selector: str) -> int:
        script = f"document.querySelectorAll({json.dumps(selector)}).length"
        return int(self.evaluate(script))

    def screenshot(self, file: Path, *, whole: bool) -> None:
        shot = self.call("Page.captureScreenshot", captureBeyondViewport=whole)
        file.write_bytes(base64.b64decode(shot["data"]))

    def complaints(self, page: Path) -> Iterator[str]:
        for event in self.events:
            method, details = event["method"], event["params"]
            if method == "Network.requestWillBeSent":
                url = details["request"]["url"]
                if url not in (page.as_uri(), "data:,"):
                    yield f"it requests {url}"
            elif method in (
                "Log.entryAdded",
                "Runtime.consoleAPICalled",
                "Runtime.exceptionThrown",
            ):
                yield f"the console says {json.dumps(details)[:400]}"


@contextmanager
def chromium(profile: Path) -> Iterator[Browser]:
    program = shutil.which("chromium")
    if program is None:
        sys.exit("chromium is not installed")
    flags = [
        "--headless",
        "--remote-debugging-pipe",
        "--disable-gpu",
        "--disable-dev-shm-usage",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--hide-scrollbars",
        f"--user-data-dir={profile}",
    ]
    # Chromium has no sandbox for root, which CI's containers run as.
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    # It wants the pipes as the descriptors 3 and 4.
    shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
    pipe = subprocess.PIPE
    with subprocess.Popen([*shell, program, *flags], stdin=pipe, stdout=pipe) as process:
        assert process.stdin and process.stdout
        try:
            yield Browser(process.stdin, process.stdout)
        finally:
            process.terminate()


def check_results(browser: Browser, case: Case) -> Iterator[str]:
    text = browser.evaluate("document.querySelector('#results').innerText")
    yield from (f"it does not say `{own}`" for own in case.words if own not in text)
    for number in range(browser.count("option")):
        shown = browser.evaluate(f"""(() => {{
          const chooser = document.querySelector("select");
          chooser.selectedIndex = {number};
          chooser.dispatchEvent(new Event("change"));
          const points = [...document.querySelectorAll(".point")];
          return points.flatMap((point, own) => (point.innerText && point.offsetHeight ? own : []));
        }})()""")
        if shown != [number]:
            yield f"choosing point {number} shows {shown}"
        yield from browser.evaluate(FLAWS)


def check_stages(browser: Browser, case: Case, shots: Path | None) -> Iterator[str]:
    boxes = "article:not(.behind) .node"
    seen: list[str] = []
    for tab in range(1, browser.count("nav a")):
        browser.click("nav a", tab)
        if shots:
            browser.screenshot(Path(f"{shots}-tab{tab}.png"), whole=True)
        if not browser.count(boxes):
            yield f"tab {tab} has no diagram"
            continue
        browser.click(boxes, min(4, browser.count(boxes) - 1))
        if browser.count("article:not(.behind) .selected") != 1:
            yield f"a click in tab {tab} selects nothing"
        if shots:
            browser.screenshot(Path(f"{shots}-tab{tab}-selected.png"), whole=False)
        for name, facts in browser.evaluate(SELECT_ALL):
            seen.append(facts)
            if facts.split()[: len(name.split())] != name.split():
                yield f"selecting `{name}` shows `{facts}`"
        yield from (f"in tab {tab}, {flaw}" for flaw in browser.evaluate(FLAWS))
    if not any(all(word in facts for word in case.selected) for facts in seen):
        yield f"no box shows {case.selected}"


def check(browser: Browser, page: Path, case: Case, shots: Path | None) -> Iterator[str]:
    for window, size in WINDOWS.items():
        stem = Path(f"{shots}-{window}") if shots else None
        browser.open(page, *size)
        if stem:
            browser.screenshot(Path(f"{stem}.png"), whole=True)
            if window == "wide":
                printed = browser.call("Page.printToPDF")["data"]
                Path(f"{shots}.pdf").write_bytes(base64.b64decode(printed))
        flaws = [
            *browser.evaluate(FLAWS),
            *check_results(browser, case),
            *check_stages(browser, case, stem),
            *browser.complaints(page),
        ]
        yield from (f"{window}: {flaw}" for flaw in flaws)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("perfcast", type=Path, help="the binary")
    parser.add_argument("--screenshots", type=Path, metavar="DIR", help="save each tab, and a print")
    arguments = parser.parse_args()
    shots: Path | None = arguments.screenshots
    if shots:
        shots.mkdir(parents=True, exist_ok=True)
    has_failed = False
    # Chromium's helpers may still write to its profile as they end.
    scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    with scratch as folder, chromium(Path(folder, "profile")) as browser:
        for name, case in CASES.items():
            out = Path(folder, name)
            command = [arguments.perfcast.resolve(), "run", "--out", out]
            command += shlex.split(case.arguments)
            run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
            # A failed requirement is an answer too.
            if run.returncode in (0, 1):
                page = out / "report.html"
                flaws = list(check(browser, page, case, shots / name if shots else None))
            else:
                flaws = [run.stderr]
            print(f"{name}: {'FAILED' if flaws else 'ok'}", *flaws, sep="\n  ")
            has_failed |= bool(flaws)
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
