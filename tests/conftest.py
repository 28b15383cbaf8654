"""Settings that make the tests quicker and change no result."""

import gc
import os

# Each core has a worker, and the threads of LAPACK would only spin beside them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# As the command does: SymPy and Numba make many objects, and few cycles.
gc.set_threshold(20_000)
