"""Optuna's own cases for samplers, none left out."""

import functools

import pytest

from optuna_adasamp import AdaptiveParetoSampler

cases = pytest.importorskip("optuna.testing.pytest_samplers", reason="new in Optuna 4.8")


class TestConformance(
    cases.BasicSamplerTestCase, cases.RelativeSamplerTestCase, cases.MultiObjectiveSamplerTestCase
):
    @pytest.fixture
    def sampler(self):
        return functools.partial(AdaptiveParetoSampler, seed=0, n_startup_trials=0)
