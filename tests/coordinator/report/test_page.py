"""The live page and the report, in a real Chromium."""

import contextlib
import itertools
import json

import pytest
from helpers import BOWL, PROBLEM, bowl, need, start, write_problem, write_stated, zoslide
from playwright.sync_api import expect, sync_playwright

from coordinator import minimize

pytestmark = pytest.mark.slow

MARKUP = "</script><img src=x onerror=\"document.title='run'\"><!--"
"""A name that would become an image and run a script, if the page took it for HTML."""

PROBLEM_WITH_MARKUP = PROBLEM.replace("\na =", f"\n{json.dumps(MARKUP)} =")
"""The usual problem, with that name for its first variable."""

PHONE_SCREEN = {"width": 380, "height": 800}
LOOPBACK_ONLY_FLAGS = [
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=need("chromium"), args=LOOPBACK_ONLY_FLAGS)


@pytest.fixture
def page(browser):
    """A tab on a phone's screen. Afterwards it must have met no error, and must fit the screen."""
    errors = []

    def record_console_error(message):
        # The browser logs the 401 by which the page learns that it needs a token.
        if message.type == "error" and "401" not in message.text:
            errors.append(message.text)

    page = browser.new_page(viewport=PHONE_SCREEN)
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", record_console_error)
    yield page

    assert not errors
    assert page.locator("img").count() == 0  # No MARKUP has become an element.
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE_SCREEN["width"]
    page.close()


def serve(folder, **options):
    return start(folder, "serve", folder, "--port=0", "--workers=0", **options)


def click(page, button_name):
    page.get_by_role("button", name=button_name).click()


def open_bounds_and_limits(page):
    page.locator("summary").click()


def test_the_page_follows_a_run_through_a_failure_to_its_answer(page, tmp_path, clean):
    write_problem(tmp_path, slow=0.05, text=PROBLEM_WITH_MARKUP)
    with serve(tmp_path, env={"ZOSLIDE_TOKEN": "secret"}) as server:
        page.goto(server.url)
        page.get_by_label("Token").fill("secret")
        click(page, "Sign in")
        click(page, "Start")
        expect(page.locator("[data-stat=rounds]")).to_have_text("2")
        expect(page.locator("[data-stat='time left']")).to_contain_text("s")

        (tmp_path / "broken").write_text(MARKUP)
        expect(page.locator("#error")).to_contain_text(MARKUP)
        expect(page.locator("#faults")).to_contain_text(MARKUP)

        (tmp_path / "broken").unlink()
        (tmp_path / "slow").write_text("0")
        click(page, "Resume")
        expect(page.locator("#verdict")).to_contain_text("The answer")
        name, value, *_ = page.locator("#variables td").all_inner_texts()
        assert name == MARKUP
        assert float(value) == pytest.approx(clean["x"][0], abs=0.05)
        assert page.locator("svg.chart").count() == 5

        with page.expect_download() as download:
            click(page, "Report")
        download.value.save_as(tmp_path / "saved.html")
        page.goto((tmp_path / "saved.html").as_uri())
    expect(page.locator("#variables")).to_contain_text(MARKUP)


def test_the_form_fixes_a_choice_and_the_page_shows_other_outputs(page, tmp_path):
    write_stated(tmp_path)
    with serve(tmp_path) as server:
        page.goto(server.url)
        open_bounds_and_limits(page)
        page.get_by_label("choice of rule").select_option("slow")
        page.get_by_label("max of late").fill("2")
        click(page, "Start")

        expect(page.locator("#tracked")).to_contain_text("idle")
        _, _, rule = page.locator("#variables b").all_inner_texts()
        assert rule == "slow"


def test_the_page_shows_findings_a_frontier_and_two_runs_side_by_side(page, tmp_path):
    write_problem(tmp_path, text=PROBLEM_WITH_MARKUP)
    with serve(tmp_path) as server:
        page.goto(server.url)
        page.get_by_label("Compare with the baseline").check()
        page.get_by_label("Starts").fill("2")
        page.get_by_label("Time limit").fill("1h")
        click(page, "Start")
        expect(page.locator("#findings")).to_contain_text("better than the baseline's by")
        expect(page.locator("#findings")).to_contain_text("limit on load from 2 to 1.9 costs 0.")
        expect(page.locator("#ranking")).to_contain_text(MARKUP)
        expect(page.locator("#slowest rect.bar-call").first).to_be_visible()
        assert page.locator("#slices svg").count() == 4
        _, _, first_run_id = page.url.partition("#")

        open_bounds_and_limits(page)
        page.get_by_label("Starts").fill("1")
        page.get_by_label("max of load").fill("1, 2, 3")
        click(page, "Start")
        expect(page.locator("#points tbody tr")).to_have_count(3)
        assert page.locator("#points circle").count() == 3

        page.get_by_label("Compare with", exact=True).select_option(first_run_id)
        expect(page.locator("#comparison")).to_contain_text(MARKUP)
        expect(page.locator(".column #findings")).to_have_count(2)
        page.goto("about:blank")  # Or it would go on asking the server that is about to end.

    first, second = sorted(path.parent for path in (tmp_path / "runs").glob("*/journal.bin"))
    zoslide("report", first, "--beside", second, "--out", tmp_path / "two.html")
    page.goto((tmp_path / "two.html").as_uri())
    expect(page.locator("#comparison th")).to_contain_text([first_run_id])


@pytest.mark.parametrize(
    ("calls", "status", "charts"),
    [(0, "interrupted", 0), (150, "interrupted", 5), (400, "finished", 5)],
)
def test_a_report_of_any_run_needs_nothing_but_itself(page, tmp_path, calls, status, charts):
    call_numbers = itertools.count(1)

    def simulate_until_interrupted(x, seed):
        if next(call_numbers) > calls:
            raise KeyboardInterrupt
        return bowl(x, seed)

    with contextlib.suppress(KeyboardInterrupt):
        names = [MARKUP, "b"]
        minimize(simulate_until_interrupted, **BOWL, workers=0, run_dir=tmp_path, names=names)
    zoslide("report", tmp_path)

    requested_urls = []
    page.on("request", lambda request: requested_urls.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())

    expect(page.locator("#status")).to_have_text(status)
    expect(page.locator("#variables")).to_contain_text(MARKUP)
    assert page.locator("svg.chart").count() == charts
    assert len(requested_urls) == 1
