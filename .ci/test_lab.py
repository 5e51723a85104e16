"""JupyterLab in a real browser, on a copy of the notebooks: pairs open, run and save, and the sliders move the plot."""

import os
import secrets
import socket
import subprocess
import sys
import time

import pytest
from playwright.sync_api import expect

from randstop_core.companion.places import catalog
from randstop_core.companion.running import handout, pairs

MINUTE = 60_000


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("class")
    handout.copy_notebooks(folder)
    return folder


@pytest.fixture(scope="module")
def page(browser, folder, tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    token, settings = secrets.token_hex(), tmp_path_factory.mktemp("jupyter")
    options = [f"--port={port}", "--ip=127.0.0.1", "--port-retries=0", f"--IdentityProvider.token={token}"]
    options += ["--no-browser", "--allow-root", "--expose-app-in-browser"]
    options += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]  # no network
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    variables = os.environ | {"JUPYTER_CONFIG_DIR": str(settings), "JUPYTER_DATA_DIR": str(settings)}
    with subprocess.Popen([sys.executable, "-m", "jupyterlab", *options], cwd=folder, env=variables) as server:
        try:
            wait_until(lambda: is_listening(port))
            with browser.new_page(viewport={"width": 1300, "height": 1000}) as page:
                page.goto(f"http://127.0.0.1:{port}/lab?token={token}")
                page.wait_for_selector(".jp-Launcher", timeout=MINUTE)
                yield page
        finally:
            server.terminate()


def is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("gave up after two minutes")


def command(page, name, **arguments):
    page.evaluate("async ([name, args]) => { await jupyterapp.commands.execute(name, args) }", [name, arguments])


def open_notebook(page, name):
    command(page, "docmanager:open", path=f"{name}.ipynb")
    page.evaluate("async () => { await jupyterapp.shell.currentWidget.sessionContext.ready }")
    expect(page.locator(".jp-NotebookPanel:visible h1").first).to_be_visible()


def drag_to_the_middle(handle):
    """A drag misses the handle if the notebook is still scrolling, so it is repeated until the slider has moved."""
    start = handle.get_attribute("aria-valuenow")
    for _ in range(5):
        handle.scroll_into_view_if_needed()
        handle.drag_to(handle.locator("xpath=ancestor::*[contains(@class, 'noUi-base')]"))
        if handle.get_attribute("aria-valuenow") != start:
            return
    pytest.fail("the slider does not move")


def test_opening_and_saving_leaves_each_script_as_it_was(page, folder):
    for name in catalog.NOTEBOOKS:
        script = folder / f"{name}.py"
        before, written = script.read_bytes(), script.stat().st_mtime_ns
        open_notebook(page, name)
        command(page, "docmanager:save")
        wait_until(lambda: script.stat().st_mtime_ns > written)  # noqa: B023
        assert script.read_bytes() == before, name
        page.evaluate("async () => { await jupyterapp.shell.currentWidget.sessionContext.shutdown() }")
        page.evaluate("jupyterapp.shell.currentWidget.dispose()")


def test_a_solution_opens_folded(page):
    open_notebook(page, "03_policy_improvement")
    page.wait_for_function("jupyterapp.shell.currentWidget.content.widgets.every(cell => !cell.isPlaceholder())")
    folded = page.evaluate(
        """() => jupyterapp.shell.currentWidget.content.widgets
            .filter(cell => cell.model.sharedModel.metadata.tags?.includes("solution"))
            .map(cell => cell.inputHidden && cell.outputHidden !== false)"""
    )
    assert folded and all(folded)
    page.evaluate("async () => { await jupyterapp.shell.currentWidget.sessionContext.shutdown() }")
    page.evaluate("jupyterapp.shell.currentWidget.dispose()")


def test_a_notebook_runs_its_sliders_move_the_plot_and_an_edit_reaches_both_files(page, folder):
    script = folder / "01_start_here.py"
    open_notebook(page, script.stem)
    page.evaluate(
        """() => {
            const cells = [...jupyterapp.shell.currentWidget.model.cells].map(cell => cell.sharedModel);
            const parameters = cells.find(cell => cell.metadata.tags?.includes("parameters"));
            parameters.source = parameters.source.replace("seed = 1", "seed = 7");
        }"""
    )
    command(page, "notebook:run-all-cells")
    page.evaluate(
        """async () => {
            const notebook = jupyterapp.shell.currentWidget.content;
            const index = notebook.widgets.findIndex(cell => cell.model.sharedModel.source.includes("show_sliders("));
            await notebook.scrollToItem(index + 1, "end");
        }"""
    )
    plot, handles = page.locator("img.widget-image"), page.locator(".widget-slider .noUi-handle")
    expect(handles).to_have_count(3, timeout=MINUTE)
    for handle in handles.all():
        before = plot.get_attribute("src")  # which changes only when the kernel sends another picture
        drag_to_the_middle(handle)
        expect(plot).not_to_have_attribute("src", before, timeout=MINUTE)

    command(page, "docmanager:save")
    wait_until(lambda: "seed = 7" in script.read_text(encoding="utf-8"))
    assert pairs.in_step(script)
    assert '"output_type": "error"' not in script.with_suffix(".ipynb").read_text(encoding="utf-8")
