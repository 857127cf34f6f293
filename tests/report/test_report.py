"""The report in a real browser."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

import gparm

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]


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
    assert page.locator(".cards > li").count() == 10
    assert page.locator("circle").count() == 1000
    assert f"1,000 of the {len(result.rules.simplest()):,} simplest rules" in page.inner_text("#scope")
    page.fill("#search", "LIVED_IN europe")
    shown = page.locator("tbody tr:visible").all_inner_texts()
    assert 0 < len(shown) < 1000
    assert all("lived_in" in row and "Europe" in row for row in shown)
    assert page.inner_text("#shown") == f"{len(shown)} shown"
    page.fill("#search", "")
    for descending in (True, False):
        page.get_by_role("button", name="lift").click()
        lifts = list(map(float, page.locator("td[data-name=lift]").all_inner_texts()))
        assert lifts == sorted(lifts, reverse=descending)
        assert lifts[0] != lifts[-1]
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
    assert all(name in text for name in [*names[:3], "\\u001b[31m", "</svg><u>"])
    assert "\x1b" not in text
    assert page.locator("img, u, main i").count() == 0
    assert page.locator("script").count() == 1


@pytest.mark.parametrize(
    "make", [gparm.discover, lambda graph: gparm.mine(graph, min_support=23)], ids=["findings", "run"]
)
def test_cards_and_the_picture_by_keyboard(visit, nobel, make):
    page = visit(make(nobel))
    assert page.inner_text("h1").endswith("in nobel")
    assert page.inner_text("#command").startswith("gparm.")
    card = page.locator(".cards > li").first
    observed, expected = (
        card.locator(f".{name} .track span").bounding_box()["width"] for name in ("observed", "expected")
    )
    assert observed > expected > 0
    assert "by chance" in card.locator("h3").inner_text()
    assert card.locator(".example").count() >= 2
    rows = page.locator("tbody tr[data-ends]:visible")
    everything, node = rows.count(), page.locator(".node", has_text="born_in:").first
    assert len({row.get_attribute("data-ends") for row in rows.all()[:10]}) >= 6
    node.focus()
    page.keyboard.press("Enter")
    assert 0 < rows.count() < everything
    assert all("born_in" in text for text in rows.all_inner_texts())
    node.click()
    assert rows.count() == everything
    page.locator(".arc").first.focus()
    page.keyboard.press("Space")
    assert 0 < rows.count() < everything
    assert len(set(rows.evaluate_all("rows => rows.map(row => row.dataset.ends)"))) == 1
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_names_stay_text_in_findings(visit):
    homes = [("</title><b>", "<img src=x onerror=alert(1)>")] * 20 + [("a", "b")] * 20
    triples = [
        edge for v, (a, b) in enumerate(homes) for edge in ((f"<i>{v}", "</svg><u>", a), (f"<i>{v}", '"><u>', b))
    ]
    page = visit(gparm.discover(gparm.Graph.from_triples(triples, id_attributes=True)))
    assert all(name in page.text_content("main") for name in (*homes[0], "</svg><u>", "<i>0"))
    assert page.locator("img, u").count() == 0
    assert page.locator("script").count() == 1
