import shutil

import pytest

from kermack.explorer.server import serving


@pytest.fixture(scope="module")
def address():
    with serving("town", "127.0.0.1", 0) as served:
        yield served


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("needs chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def tab(browser, address):
    """Opens tabs. The test fails if one logs an error, or asks for anything from elsewhere."""
    context = browser.new_context(viewport={"width": 1440, "height": 900})
    context.set_default_timeout(120_000)  # a first run compiles
    faults = []

    local = (address, "file:", "data:", "blob:")
    context.on("request", lambda request: request.url.startswith(local) or faults.append(request.url))
    context.on("console", lambda message: message.type == "error" and faults.append(message.text))
    context.on("weberror", lambda error: faults.append(str(error.error)))

    def open_tab(url=address):
        page = context.new_page()
        page.goto(url)
        return page

    yield open_tab
    context.close()
    assert faults == []
