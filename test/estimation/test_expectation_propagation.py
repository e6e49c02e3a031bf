"""The Gaussian sites that stand for a sparse, one-sided prior."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import exponnorm, norm

from wsn_localization.estimation.expectation_propagation import SpikeAndExponential

PRIOR = SpikeAndExponential(spike_share=0.5, mean=0.8, spike=0.02)


def fitted(design, measured, sigma):
    """Return the posterior means of a linear model under the sites that the prior gives it."""
    information, gradient = design.T @ design / sigma**2, design.T @ measured / sigma**2
    covariance, ones = np.linalg.inv(information + np.eye(len(gradient))), np.ones(len(gradient))
    means, sigmas = PRIOR.sites(covariance @ gradient, covariance, 0 * ones, ones)
    return np.linalg.solve(information + np.diag(sigmas**-2), gradient + means / sigmas**2)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(-0.3, 3), st.floats(0.02, 0.5))
def test_one_variable_gets_the_exact_posterior_mean(measured, sigma):
    grid = np.linspace(-0.5, 6, 6501)
    slab = exponnorm.pdf(grid, PRIOR.mean / PRIOR.spike, scale=PRIOR.spike)
    posterior = (norm.pdf(grid, scale=PRIOR.spike) + slab) * norm.pdf(grid, measured, sigma)
    found = fitted(np.ones((1, 1)), np.array([measured]), sigma)
    assert found == pytest.approx([grid @ posterior / posterior.sum()], abs=0.01 + 0.05 * sigma)


def test_biases_whose_differences_alone_are_known_rest_on_the_lowest():
    biases = np.array([0.6, 0.0, 0.6, 0.6, 0.0, 1.1, 0.6, 0.6])
    differences = np.diff(np.eye(len(biases)), axis=0)
    assert fitted(differences, differences @ biases, 0.01) == pytest.approx(biases, abs=0.03)
