"""Keep linear algebra on one thread, so that a run's bits do not depend on the machine's cores."""

import functools
from contextlib import AbstractContextManager

from threadpoolctl import ThreadpoolController


def one_blas_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread within a block. No call of the simulator may be made inside it."""
    return _controller().limit(limits=1)


@functools.cache
def _controller() -> ThreadpoolController:
    """It is made once, since that searches all the libraries that the process has loaded."""
    return ThreadpoolController()
