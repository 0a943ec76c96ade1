import gc
import os
import signal

import pytest
from hypothesis import settings

# Seeded, and without deadlines because a first call may compile a kernel.
settings.register_profile("laroute", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("laroute")

# Child processes buffer their output, as they do for most users.
os.environ.pop("PYTHONUNBUFFERED", None)


def pytest_collection_finish():
    """The garbage collector would otherwise spend a tenth of the time on the objects of imported libraries."""
    gc.freeze()
    gc.set_threshold(10_000)


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell's background job starts with it ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
