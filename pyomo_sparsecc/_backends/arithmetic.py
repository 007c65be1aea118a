"""Makes floating-point work repeatable and silent."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import casadi as ca
import numpy as np
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the thread pools are listed)
import threadpoolctl

from .._basics.shutdown import awaited_at_exit
from .shared_setting import SharedSetting
from .worker import shared_worker


class _CasadiBlas(threadpoolctl.OpenBLASController):
    filename_prefixes = ("libcasadi-tp-openblas",)


@contextmanager
def steady_arithmetic() -> Iterator[None]:
    """One thread for BLAS and one for HiGHS, so that rounding, and with it the answer, is the same in every process.

    NumPy's warnings are off: trial points outside a function's domain are expected, and are checked for.
    """
    with awaited_at_exit(), _ONE_BLAS_THREAD, shared_worker(), np.errstate(all="ignore"):
        yield


@cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    ca.has_nlpsol("ipopt")  # loads Ipopt's own BLAS
    threadpoolctl.register(_CasadiBlas)
    return threadpoolctl.ThreadpoolController()


_ONE_BLAS_THREAD = SharedSetting(lambda: _thread_pools().limit(limits=1, user_api="blas"))
