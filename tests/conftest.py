"""Settings that keep the tests local, headless and repeatable."""

import os

import hypothesis

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OMP_PROC_BIND", "false")
# pytest's workers fill the cores already, and idle threads of BLAS and OpenMP spin. The emulator's threads sleep.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("NUMBA_NUM_THREADS", "2")

hypothesis.settings.register_profile("plimex", derandomize=True, deadline=None, database=None, max_examples=40)
hypothesis.settings.load_profile("plimex")
