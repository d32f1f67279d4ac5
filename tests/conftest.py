import signal

import pytest

pytest_plugins = ["tests.engines"]


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_works():
    """A shell starts background jobs with Ctrl-C ignored, and the programs that the tests run would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
