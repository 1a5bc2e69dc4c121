"""SciPy's `OptimizeResult`, in a form whose subclasses can declare their fields.

An `OptimizeResult` is a dict whose keys are attributes too. It does that through `__getattr__`, so
a type checker accepts any attribute of it, however it is spelt. `DeclaredResult` is that very class
at run time. Type checkers see it without the catch-all, and so accept only the declared fields.
"""

from typing import TYPE_CHECKING, Any, ClassVar

from scipy.optimize import OptimizeResult

MYPY = False
"""mypy takes this name to be true. Other type checkers do not."""

if not TYPE_CHECKING:
    DeclaredResult = OptimizeResult
elif MYPY:
    # Unless scipy-stubs is installed, SciPy's class is Any to mypy, and a subclass of Any has every
    # attribute. So mypy must not see it as the base.
    class DeclaredResult(dict[str, Any]): ...
else:

    class DeclaredResult(OptimizeResult):
        __getattr__: ClassVar[None]
        __setattr__: ClassVar[None]
