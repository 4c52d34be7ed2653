import shutil

import pytest

import cosim

QUIET = ["--disable-quic", "--enable-unsafe-swiftshader"]


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH; .ci/install-host-tools installs it")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def opened(browser, tmp_path):
    """Open a report. The test fails if it logs an error or asks for anything but itself."""
    page, faults, path = browser.new_page(offline=True), [], tmp_path / "report.html"
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error.stack))
    own = path.as_uri(), "blob:"
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))

    def open_report(archives):
        page.goto(cosim.write_report(archives, path).as_uri())
        page.wait_for_selector("main[aria-busy=false]")
        return page

    yield open_report
    page.close()
    assert faults == []
