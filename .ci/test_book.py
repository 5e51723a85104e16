"""The book that `make book` built, read in a real browser that may reach nothing but the book."""

import functools
import http.server
import re
import threading
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest

import randstop_core
from randstop_core.companion.places.catalog import NOTEBOOKS

ROOT = Path(__file__).parents[1]
BOOK = ROOT / "build" / "book" / "html"
PAGES = sorted(path.relative_to(BOOK).as_posix() for path in BOOK.rglob("*.html") if "_static" not in path.parts)
PHONE = {"width": 390, "height": 844}
RAW_TEX = re.compile(r"\\[a-zA-Z]{2,}|\\[(\[]|\$\$|\$[^\s$][^$\n]*\$|[_^]\{|``")
# Code may hold TeX, in plot labels for example. MathJax shows an unknown command in red, as text.
PROSE = """() => {
    const copy = document.querySelector("article").cloneNode(true);
    copy.querySelectorAll("pre, code, script, style, mjx-container").forEach(element => element.remove());
    const failed = [...document.querySelectorAll("mjx-assistive-mml mtext[mathcolor=red]")];
    return [copy, ...failed].map(element => element.textContent).join(" ");
}"""

# Tables and formulas that some box clips without a sign. The sign comes a frame or two after a fold is opened.
CUT_OFF = """async () => {
    for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
    const clips = box => box.scrollWidth > box.clientWidth + 1 && getComputedStyle(box).overflowX != "visible";
    const hasSign = box => getComputedStyle(box, "::before").content.includes("Scroll");
    const boxes = [...document.querySelectorAll("article div:has(table, mjx-container[display])")];
    return boxes.filter(box => clips(box) && !hasSign(box)).map(box => box.textContent.trim().slice(0, 40));
}"""


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def serving(folder):
    handler = functools.partial(QuietHandler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def site():
    with serving(BOOK) as address:
        yield address


def faults(browser, site, folder, name):
    found = []
    with browser.new_page(viewport=PHONE) as page:
        page.on("console", lambda message: message.type == "error" and found.append(f"console: {message.text}"))
        page.on("pageerror", lambda error: found.append(f"console: {error}"))
        page.route(lambda url: not url.startswith(site), lambda route: route.abort())  # which logs a console error
        page.goto(site + name)
        page.eval_on_selector_all("details", "all => all.forEach(fold => fold.open = true)")
        page.evaluate("async () => { await window.MathJax?.startup?.promise; await document.fonts.ready }")

        def each(selector, expression):
            return page.eval_on_selector_all(selector, f"all => all.map(e => {expression}).filter(Boolean)")

        found += [f"image: {source}" for source in each("img", "!e.naturalWidth && e.src")]
        found += [f"alt: {text}" for text in each("article img", "e.alt || 'none'") if not is_description(text)]
        found += [f"cut off: {text}" for text in page.evaluate(CUT_OFF)]
        found += [f"link: {url}" for url in each("a[href]", "e.href") if is_broken(url, site, folder)]
        found += [f"tex: {error}" for error in each("[data-mjx-error]", "e.dataset.mjxError")]
        found += [f"tex: {text}" for text in RAW_TEX.findall(page.evaluate(PROSE))]
        if page.evaluate("document.documentElement.scrollWidth") > PHONE["width"]:
            found.append("width: the page is wider than a phone")
    return found


def is_description(text):
    return len(text.split()) >= 4 and not re.search(r"\.(png|svg)\b", text)


def is_broken(url, site, folder):
    if not url.startswith(site):
        return False
    parts = urlsplit(url)
    target = folder / unquote(parts.path).lstrip("/")
    if not target.is_file():
        return True
    return bool(parts.fragment) and f'id="{unquote(parts.fragment)}"' not in target.read_text(encoding="utf-8")


def test_the_book_has_the_notebooks_the_results_and_the_reference():
    expected = {"index.html", "tables/README.html", "docs/primer.html", "docs/book/reference.html"}
    assert expected | {f"notebooks/{name}.html" for name in NOTEBOOKS} <= set(PAGES)


def test_the_reference_has_every_export():
    reference = (BOOK / "docs" / "book" / "reference.html").read_text(encoding="utf-8")
    assert [name for name in randstop_core.__all__ if f'id="randstop_core.{name}"' not in reference] == []


@pytest.mark.parametrize("name", PAGES)
def test_page(browser, site, name):
    assert faults(browser, site, BOOK, name) == []


def test_mathematics_is_typeset(browser, site):
    with browser.new_page() as page:
        page.goto(site + "notebooks/02_time_change.html")
        page.wait_for_selector("mjx-container[display=true]")
        assert page.locator("mjx-container").count() == page.locator(".math").count()


def test_solutions_are_folded_and_checks_left_out(browser, site):
    with browser.new_page() as page:
        page.goto(site + "notebooks/01_start_here.html")
        reasoning = page.get_by_text("A fee paid today is gone")
        assert page.get_by_text("What is an agent worth?").is_visible() and not reasoning.is_visible()
        page.get_by_text("Show the solution").first.click()
        assert reasoning.is_visible()
        assert not re.search(r"assert |as_written|Not answered", page.locator("article").text_content())


def test_an_audit_is_folded_up_to_the_end_of_its_section(browser, site):
    with browser.new_page() as page:
        page.goto(site + "notebooks/06_max_call.html")
        audit = page.locator("section > details.audit:last-child")
        assert audit.locator("table").count() and not audit.locator("table").first.is_visible()
        assert not audit.locator("h2, details.solution").count()


def test_search_finds_a_notebook_and_a_function(browser, site):
    with browser.new_page() as page:
        for query, target in [("martingale", "02_time_change"), ("duality_gap", "reference")]:
            page.goto(f"{site}search.html?q={query}")
            page.wait_for_selector(f"#search-results a[href*='{target}']")


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebooks_page_links_to_the_notebook(name):
    page = BOOK / "notebooks" / f"{name}.html"
    (link,) = re.findall(r'<a href="([^"]+)" download', page.read_text(encoding="utf-8"))
    notebook = nbformat.read(page.parent / link, as_version=4)
    nbformat.validate(notebook)
    assert notebook == nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)


def test_the_sidebar_has_the_notebooks_in_order_with_their_numbers(browser, site):
    with browser.new_page() as page:
        page.goto(site + "index.html")
        titles = page.locator(".sidebar-tree a[href^='notebooks/']").all_text_contents()
    assert [title.split()[0] for title in titles] == [name.partition("_")[0] for name in NOTEBOOKS]


def test_a_picture_has_the_description_that_its_cell_gives():
    page = (BOOK / "notebooks" / "02_time_change.html").read_text(encoding="utf-8")
    assert re.search(r'alt="The two possible offers of each month: [^"#]* in April\."', page)


def test_an_algorithm_links_to_its_function(browser, site):
    with browser.new_page() as page:
        page.goto(site + "notebooks/04_algorithms.html")
        page.get_by_role("link", name="methods/lsmc.py").click()
        assert "def fit_lsmc(" in page.locator("section:has(> :target)").text_content()


def test_previews_show_the_phrase_and_no_tex_even_from_a_file(browser):
    with browser.new_page() as page:
        page.goto((BOOK / "search.html").as_uri() + "?q=asking+price")
        page.get_by_text("Search finished").wait_for()
        previews = page.locator("#search-results p.context").all_text_contents()
    assert ["asking price" in preview.lower() for preview in previews[:9]] == [True] * 9
    assert not RAW_TEX.search(" ".join(previews))


def test_no_underline_hides_an_underscore_in_the_dark(browser, site):
    with browser.new_page(color_scheme="dark") as page:
        page.goto(site + "index.html")
        module = page.locator(".highlight span", has_text="randstop_core").first
        assert module.evaluate("name => getComputedStyle(name).textDecorationLine") == "none"


def test_the_check_sees_each_kind_of_fault(browser, tmp_path):
    (tmp_path / "bad.html").write_text(
        r"""<article><img src="gone.png"><a href="gone.html">a</a><a href="#gone">b</a> $\tau$
        <div style="overflow: auto"><table style="width: 900px"><td>clipped</td></table></div>
        <p style="width: 900px">wide</p><script>undefinedFunction()</script></article>""",
        encoding="utf-8",
    )
    with serving(tmp_path) as address:
        kinds = [fault.partition(":")[0] for fault in faults(browser, address, tmp_path, "bad.html")]
    assert set(kinds) == {"console", "image", "alt", "cut off", "link", "tex", "width"}
    assert kinds.count("link") == 2
