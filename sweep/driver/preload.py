"""Imported by the fork server, so that each local worker starts with all of this done."""

import contextlib
import gc

gc.set_threshold(100_000)  # as in the driver; compiling a kernel makes as many objects as an import

with contextlib.suppress(Exception):  # the driver meets the same fault on its own imports, and reports it
    import distributed  # noqa: F401
    from numba.core.registry import cpu_target

    import sweep.driver.worker
    import sweep.native.dispatchers  # noqa: F401
    from sweep.native.threads import single_threaded_blas

    with single_threaded_blas():
        cpu_target.target_context.refresh()  # what numba does before it loads its first kernel
gc.freeze()
