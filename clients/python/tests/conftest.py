import pytest

from harness import Service


@pytest.fixture
def service(tmp_path):
    running = Service(tmp_path)
    try:
        running.start()
        yield running
    finally:
        running.kill()


@pytest.fixture
def client(service):
    return service.client
