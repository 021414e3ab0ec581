import copy
from dataclasses import replace

import pytest

import densest
from tests.helpers import Z, formula


@pytest.fixture(scope="session")
def normal_sum():
    config = {"model": formula("A + B", A=Z, B=Z), "estimators": [{"method": "cde", "hide": "A"}], "interval": [-3, 3]}
    return densest.estimate(config, log2_n=6, quantiles=[0.5, 0.8, 0.99], thresholds=[1, 3.2])


@pytest.fixture
def found(normal_sum):
    """An estimate of N(0, 2) on [−3, 3], to alter before its facts are read."""
    return replace(normal_sum, density=normal_sum.density.copy(), record=copy.deepcopy(normal_sum.record))
