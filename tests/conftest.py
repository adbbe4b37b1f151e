import gc
import os

from tests.support.forking import Fork
from tests.support.server import Process

# The tests' matrices are tiny, and BLAS threads only fight the other test process for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
Process.quick_start = Fork

# They take minutes, and begun last they would keep one core busy alone.
_LONGEST = (
    "test_first_start.py",
    "test_recovery.py",
    "test_hardship.py",
    "test_schemathesis.py",
    "test_warmup.py",
    "test_browser.py",
    "test_shift.py",
)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: (*_LONGEST, item.path.name).index(item.path.name))


def pytest_collection_finish():
    """Else each full collection walks all the libraries' objects again."""
    gc.freeze()
    gc.set_threshold(20_000, 10, 10)
