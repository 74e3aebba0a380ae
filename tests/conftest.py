"""Settings that keep the tests local, headless and repeatable."""

import os

import hypothesis

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OMP_PROC_BIND", "false")

hypothesis.settings.register_profile("plimex", derandomize=True, deadline=None, database=None, max_examples=40)
hypothesis.settings.load_profile("plimex")
