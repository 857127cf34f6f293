"""The report in a real browser."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

import gparm

pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser, tmp_path):
    """Open a result's report. Afterwards there must have been no error and no request but the page's own."""
    page, problems, path = browser.new_page(), [], tmp_path / "report.html"
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda request: request.url == path.as_uri() or problems.append(request.url))

    def open_report(result):
        result.report(path)
        page.goto(path.as_uri())
        return page

    yield open_report
    page.close()
    assert problems == []


def test_search_and_sort(visit, nobel):
    page = visit(result := gparm.mine(nobel, min_support=60))
    assert page.locator(".cards > li").count() == 10 and page.locator("circle").count() == 1000
    assert f"1,000 of the {len(result.rules.simplest()):,} simplest rules" in page.inner_text("#scope")
    page.fill("#search", "LIVED_IN europe")
    shown = page.locator("tbody tr:visible").all_inner_texts()
    assert 0 < len(shown) < 1000 and all("lived_in" in row and "Europe" in row for row in shown)
    assert page.inner_text("#shown") == f"{len(shown)} shown"
    page.fill("#search", "")
    for descending in (True, False):
        page.get_by_role("button", name="lift").click()
        lifts = list(map(float, page.locator("td[data-name=lift]").all_inner_texts()))
        assert lifts == sorted(lifts, reverse=descending) and lifts[0] != lifts[-1]
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_names_stay_text(visit):
    names = ["</script><b>", "<img src=x onerror=alert(1)>", "`${1}`{{7*7}}", "\x1b[31m"]
    attributes = {f"<i>{i}": [name for bit, name in enumerate(names) if i >> bit & 1 or i > 40] for i in range(64)}
    page = visit(
        gparm.mine(
            gparm.Graph.from_triples([(v, "</svg><u>", v) for v in attributes], attributes),
            min_support=20,
            max_length=1,
        )
    )
    text = page.text_content("main")
    assert all(name in text for name in [*names[:3], "\\u001b[31m", "</svg><u>", "<i>"]) and "\x1b" not in text
    assert page.locator("img, u, main i").count() == 0 and page.locator("script").count() == 1
