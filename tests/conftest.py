import os
import zlib

# Two test processes share the machine; BLAS threads would only fight for it.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def rng(request):
    """A generator whose stream depends only on the test's name."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))
