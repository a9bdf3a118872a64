import os

from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "agg")
for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):  # these threads spin, and starve the other test process
    os.environ.setdefault(_name, "1")
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time, and each test process must arrive at the same names."""
    return argname if isinstance(val, bytes) else None
