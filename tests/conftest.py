import os
import sys

# Small matrices gain nothing from threads, which would fight the searches for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest

import sfqfast as sfq
from cases import PLAIN, pose


@pytest.fixture(params=sfq.simd_paths())
def simd_path(request):
    before = sfq.get_simd()
    sfq.set_simd(request.param)
    yield request.param
    sfq.set_simd(before)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def result():
    return sfq.optimize(pose(), starts=1, rng=0)


@pytest.fixture(scope="session")
def study():
    return sfq.sweep(pose(), range(304, 401, 16), **PLAIN)
