"""The live page and the report, in a real Chromium."""

import contextlib
import json

import pytest
from helpers import BOWL, PROBLEM, bowl, need, start, write_problem, write_stated, zoslide
from playwright.sync_api import expect, sync_playwright

from coordinator import minimize

pytestmark = pytest.mark.slow
HOSTILE = "</script><img src=x onerror=\"document.title='run'\"><!--"
QUIET = [
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=need("chromium"), args=QUIET)


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(viewport={"width": 380, "height": 800}), []
    page.on("pageerror", lambda error: errors.append(error))
    page.on(
        "console",
        lambda line: (
            errors.append(line.text) if line.type == "error" and "401" not in line.text else None
        ),
    )
    yield page
    assert not errors and page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    page.close()


def test_start_a_run_see_it_advance_and_read_the_answer(page, tmp_path, clean):
    write_problem(tmp_path, slow=0.05, text=PROBLEM.replace("\na =", f"\n{json.dumps(HOSTILE)} ="))
    with start(
        tmp_path, "serve", tmp_path, "--port=0", "--workers=0", env={"ZOSLIDE_TOKEN": "secret"}
    ) as server:
        page.goto(server.url)
        page.get_by_label("Token").fill("secret")
        page.get_by_role("button", name="Sign in").click()
        page.get_by_role("button", name="Start").click()
        expect(page.locator("[data-stat=rounds]")).to_have_text("2")
        expect(page.locator("[data-stat='time left']")).to_contain_text("s")
        (tmp_path / "broken").write_text(HOSTILE)
        expect(page.locator("#error")).to_contain_text(HOSTILE)
        expect(page.locator("#faults")).to_contain_text(HOSTILE)
        (tmp_path / "broken").unlink()
        (tmp_path / "slow").write_text("0")
        page.get_by_role("button", name="Resume").click()
        expect(page.locator("#verdict")).to_contain_text("The answer")
        cells = page.locator("#variables td").all_inner_texts()
        assert cells[0] == HOSTILE and float(cells[1]) == pytest.approx(clean["x"][0], abs=0.05)
        assert page.locator("svg.chart").count() == 5
        with page.expect_download() as download:
            page.get_by_role("button", name="Report").click()
        download.value.save_as(tmp_path / "saved.html")
        page.goto((tmp_path / "saved.html").as_uri())
    expect(page.locator("#variables")).to_contain_text(HOSTILE)


def test_choices_limits_and_other_outputs(page, tmp_path):
    write_stated(tmp_path)
    with start(tmp_path, "serve", tmp_path, "--port=0", "--workers=0") as server:
        page.goto(server.url)
        page.locator("summary").click()
        page.get_by_label("choice of rule").select_option("slow")
        page.get_by_label("max of late").fill("2")
        page.get_by_role("button", name="Start").click()
        expect(page.locator("#tracked")).to_contain_text("idle")
        assert page.locator("#variables b").all_inner_texts()[2] == "slow"


def test_decisions_on_the_page_and_two_runs_side_by_side(page, tmp_path):
    write_problem(tmp_path, text=PROBLEM.replace("\na =", f"\n{json.dumps(HOSTILE)} ="))
    with start(tmp_path, "serve", tmp_path, "--port=0", "--workers=0") as server:
        page.goto(server.url)
        page.get_by_label("Compare with the baseline").check()
        page.get_by_label("Starts").fill("2")
        page.get_by_label("Time limit").fill("1h")
        page.get_by_role("button", name="Start").click()
        expect(page.locator("#findings")).to_contain_text("better than the baseline's by")
        expect(page.locator("#findings")).to_contain_text("limit on load from 2 to 1.9 costs 0.")
        expect(page.locator("#ranking")).to_contain_text(HOSTILE)
        expect(page.locator("#slowest rect.bar-call").first).to_be_visible()
        assert page.locator("#slices svg").count() == 4
        first = page.url.partition("#")[2]
        page.locator("summary").click()
        page.get_by_label("Starts").fill("1")
        page.get_by_label("max of load").fill("1, 2, 3")
        page.get_by_role("button", name="Start").click()
        expect(page.locator("#points tbody tr")).to_have_count(3)
        assert page.locator("#points circle").count() == 3
        page.get_by_label("Compare with", exact=True).select_option(first)
        expect(page.locator("#comparison")).to_contain_text(HOSTILE)
        expect(page.locator(".column #findings")).to_have_count(2)
        page.goto("about:blank")  # Or it would go on asking the server that is about to end.
    runs = sorted((tmp_path / "runs").glob("*/journal.bin"))
    zoslide("report", runs[0].parent, "--beside", runs[1].parent, "--out", tmp_path / "two.html")
    page.goto((tmp_path / "two.html").as_uri())
    expect(page.locator("#comparison th")).to_contain_text([first])


@pytest.mark.parametrize(
    ("calls", "status"), [(0, "interrupted"), (150, "interrupted"), (400, "finished")]
)
def test_a_report_of_any_run_needs_nothing_but_itself(page, tmp_path, calls, status):
    allowed, requests = iter(range(calls)), []

    def simulate(x, seed):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        return bowl(x, seed)

    with contextlib.suppress(KeyboardInterrupt):
        minimize(simulate, **BOWL, workers=0, run_dir=tmp_path, names=[HOSTILE, "b"])
    zoslide("report", tmp_path)
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#status")).to_have_text(status)
    expect(page.locator("#variables")).to_contain_text(HOSTILE)
    assert page.locator("svg.chart").count() == 5 * bool(calls) and len(requests) == 1
