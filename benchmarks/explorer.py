"""From a slider's move to the redrawn charts, in Chromium, for `clinical-full`."""

import shutil
import statistics

from common import Row, show
from playwright.sync_api import sync_playwright

from kermack.explorer.server import serving

MOVES = 40
TARGET_MS = 100

# The clock runs from the slider's input event until the frame with the new curves has been painted.
MOVE = """async (slider, value) => {
  const view = document.querySelector('[data-task="curves.show"]');
  const curve = () => view.querySelector(".scatterlayer .trace:last-child .js-line").getAttribute("d");
  const before = curve();
  const drawn = new Promise((resolve) => {
    const done = () => view.ariaBusy === "false" && (observer.disconnect(), resolve());
    const observer = new MutationObserver(done);
    observer.observe(view, { attributeFilter: ["aria-busy"] });
  });
  const started = performance.now();
  slider.value = value;
  slider.dispatchEvent(new Event("input"));
  await drawn;
  await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  const took = performance.now() - started;
  if (curve() === before) throw new Error("the curve did not move");
  return took;
}"""


def timed(page, workload, first):
    page.locator('[data-task="curves.show"][aria-busy="false"]').wait_for()
    slider = page.get_by_label("(b1), slider").first.element_handle()
    times = []
    for move in range(MOVES):  # no value comes twice
        times.append(slider.evaluate(MOVE, first + 0.01 * move))
        page.wait_for_timeout(30)
    median, slow = statistics.median(times), statistics.quantiles(times, n=10)[-1]
    return Row(
        workload, f"median {median:.0f} ms, 90% under {slow:.0f} ms", f"{TARGET_MS} ms", median < TARGET_MS
    )


def measure() -> list[Row]:
    with serving("clinical-full", "127.0.0.1", 0) as address, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.set_default_timeout(120_000)
        page.goto(address)
        page.locator(".js-line").first.wait_for(state="attached")
        page.wait_for_timeout(2000)  # for the second worker to finish starting
        rows = [timed(page, "Explorer: slider to four redrawn charts, clinical-full", 0.51)]
        page.get_by_role("button", name="Add an intervention").click()
        return [*rows, timed(page, "The same, with an intervention against baseline", 1.01)]


if __name__ == "__main__":
    show(measure())
