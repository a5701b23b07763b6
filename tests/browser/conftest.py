import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from service import running_service

expect.set_options(timeout=60_000)


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        program = os.environ.get("CHROMIUM") or shutil.which("chromium")
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def service():
    with running_service() as running:
        yield running


@pytest.fixture
def page(browser, service):
    """A page that fails its test on a console error, a dialog or a request to another host."""
    context = browser.new_context(base_url=service.url)
    page, faults = context.new_page(), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on(
        "request",
        lambda request: request.url.startswith(f"{service.url}/") or faults.append(request.url),
    )
    page.faults = faults
    yield page
    context.close()
    assert faults == []
