import os

# The tests' matrices are tiny, and BLAS threads only fight the other test process for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
