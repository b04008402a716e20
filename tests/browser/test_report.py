"""The report in a real browser. `.ci/browser` installs Chromium and Playwright, and runs these."""

import os

import numpy as np
import pytest

from experiments.report import time_plot
from experiments.report.characterization import write_report
from tests.support.rough_bench import RoughBench

CHROMIUM = os.environ.get("PHANTOM_CHROMIUM")
pytestmark = pytest.mark.skipif(
    not CHROMIUM, reason="run .ci/browser, which installs Chromium and Playwright"
)
HOSTILE = "<img src=x onerror=document.title='run'><b>$x$ &amp; <a href='#'>"
SIZE = "document.getElementById('time-plot').data.find(trace => trace.name === 'diameter')"


@pytest.fixture(scope="module")
def bench():
    return RoughBench(duration=160, reference_duration=100, disturbances=((110, 1, -90e-6),))


@pytest.fixture
def opened(bench, tmp_path):
    """Opens a report of the bench, and returns the page. At the end nothing was requested and nothing logged."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page, requests, errors = browser.new_page(viewport={"width": 1100, "height": 1500}), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: errors.append(str(error)))

        def open_report():
            report = write_report(bench.characterized(bench.reference.assign_attrs(source=HOSTILE)), tmp_path)
            page.goto(report.as_uri())
            page.wait_for_selector("#time-plot[data-drawn]")
            return page

        yield open_report
        browser.close()
    assert [url for url in requests if not url.startswith("data:")] == [(tmp_path / "report.html").as_uri()]
    assert errors == []


def drag_over(page, start, end):
    area = page.locator("#time-plot .nsewdrag").first
    area.scroll_into_view_if_needed()
    box, before = area.bounding_box(), page.evaluate(f"{SIZE}.x[0]")
    middle = box["y"] + box["height"] / 2
    page.mouse.move(box["x"] + start * box["width"], middle)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], middle, steps=4)
    page.mouse.up()
    page.wait_for_function(f"() => {SIZE}.x[0] !== {before}")


def test_it_draws_and_zooms_down_to_single_samples(opened, bench):
    page = opened()
    assert page.locator("#time-plot .scatterlayer path.js-line").count() >= 5
    legend = page.locator("#time-plot .legendtext").all_text_contents()
    assert {"diameter", "± 2 standard uncertainties", "rest", "reference", "disturbed"} <= set(legend)
    drag_over(page, 0.5, 0.53)
    time, drawn = (np.array(page.evaluate(f"{SIZE}.{axis}"), float) for axis in "xy")
    assert (time[0], time[-1], np.diff(time).max()) == pytest.approx((80, 84.8, 0.02), rel=0.02)
    assert drawn == pytest.approx(np.interp(time, bench.time, bench.diameter) * 1e3, abs=0.005)
    page.locator("#time-plot .nsewdrag").nth(2).hover(force=True)
    page.wait_for_selector("#time-plot .hoverlayer .legend")
    assert "diameter" in page.locator("#time-plot .hoverlayer").text_content()


def test_a_thinned_run_keeps_its_peaks(opened, bench, monkeypatch):
    monkeypatch.setattr(time_plot, "_POINTS", {"size": 300, "load": 300, "sensor": 300})
    monkeypatch.setattr(time_plot, "_DETAIL_SAMPLES", 100)
    drawn = np.array(opened().evaluate(f"{SIZE}.y"), float)
    assert len(drawn) < 500
    assert np.nanmax(drawn) == pytest.approx(bench.diameter.max() * 1e3, abs=0.004)


def test_a_users_text_stays_text_and_the_worst_comes_first(opened):
    page = opened()
    assert HOSTILE in page.locator("#time-plot .legendtext").all_text_contents()
    assert HOSTILE in page.locator("table").all_text_contents()[2]
    assert (page.title(), page.locator("img[src=x]").count()) == ("Phantom characterization", 0)
    assert "standard uncertainty" in page.locator(".verdict").text_content()
    assert "What to do" in page.locator(".warnings li").first.text_content()
