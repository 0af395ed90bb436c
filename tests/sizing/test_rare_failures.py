"""The yield estimator, on functions whose chance of failing is known exactly."""

import runpy

import numpy as np
import pytest
from scipy.stats import kstest
from support import ROOT

from characterize.sizing.yields.causes import influence, likeliest_failure
from characterize.sizing.yields.estimate import estimate
from characterize.sizing.yields.limit_state import LimitState
from characterize.sizing.yields.mixture import Gaussian, Mixture, Shell
from characterize.sizing.yields.regions import Region

KNOWN = runpy.run_path(ROOT / "benchmarks" / "known_tails.py")
Problem, problems, Q = KNOWN["Problem"], KNOWN["problems"], KNOWN["Q"]


def state_of(problem, budget=5000):
    return LimitState(problem.margins, problem.variables, budget)


@pytest.mark.parametrize("sigmas", [3, 6])
@pytest.mark.parametrize("name", problems(3))
def test_within_a_factor_of_one_and_a_half(name, sigmas):
    problem, calls = problems(sigmas)[name], []
    state = LimitState(
        lambda x: calls.append(len(x)) or problem.margins(x), problem.variables, 5000
    )
    found = estimate(state)
    assert 1 / 1.5 < found.probability / Q(sigmas) < 1.5
    assert found.evaluations == sum(calls) <= 5000
    assert not found.bound_because


@pytest.mark.parametrize(
    "name", ["a sum of 20", "a product", pytest.param("a ring of two sums", marks=pytest.mark.slow)]
)
def test_the_interval_covers_the_truth_in_nine_seeds_of_ten(name):
    found = [estimate(state_of(problems(4.5)[name]), seed) for seed in range(100)]
    assert sum(each.low <= Q(4.5) <= each.high for each in found) >= 90


@pytest.mark.parametrize("sigmas", [-1, 0, 1, 2])
def test_common_failures_and_a_failing_nominal_point(sigmas):
    found = estimate(state_of(Problem(5, lambda x: sigmas - x[:, 3])))
    assert found.probability == pytest.approx(Q(sigmas), rel=0.25)


def test_a_limit_out_of_reach_gives_a_bound():
    found = estimate(state_of(Problem(20, lambda x: 2 + np.sin(x[:, 0]))))
    assert (found.probability, found.bound_because) == (0, "no failure")
    assert found.high < 1e-9 and found.evaluations < 1000


@pytest.mark.parametrize("budget", [50, 120, 400])
@pytest.mark.parametrize("name", ["a sum of 300, two limits", "the worst of 32 pairs"])
def test_a_budget_that_runs_out_gives_a_bound_that_holds(name, budget):
    for seed in range(5):
        found = estimate(state_of(problems(5)[name], budget), seed)
        assert found.bound_because == "budget"
        assert Q(5) <= found.high < 0.5
        assert found.evaluations <= budget


def test_the_causes_and_the_likeliest_failure_are_a_planes_normal():
    weights = np.zeros(200)
    weights[[7, 150]] = 0.6, -0.8
    state = state_of(Problem(200, lambda x: 5 - x @ weights))
    found = estimate(state)
    assert influence(state, found) == pytest.approx(weights**2, abs=1e-3)
    sample = likeliest_failure(state, found)
    assert sample == pytest.approx(5 * weights, rel=0.03)
    assert sample @ weights > 5


def test_a_gaussians_density_is_that_of_its_samples():
    """Weighted back, they have the standard normal's mass and variance."""
    axes = np.array([[0.6, 0.8, 0.0]])
    part = Gaussian(np.array([0.5, 0, -0.3]), np.array([1.2, 1.0, 1.5]), axes, np.array([1.4]))
    samples = part.placed(np.random.default_rng(0).standard_normal((100_000, 3)))
    weights = np.exp(-part.log_ratio(samples))
    assert weights.mean() == pytest.approx(1, abs=0.01)
    assert (samples.T * weights) @ samples / len(samples) == pytest.approx(np.eye(3), abs=0.02)


@pytest.mark.parametrize("radius", [0.0, 3.0, 6.5])
def test_a_shell_in_a_plane_is_rayleighs_tail(radius):
    """Outside a circle lies exp(-r²/2) of the normal, and the excess of r²/2 is exponential."""
    axes, third = np.array([[0.6, 0.8, 0.0], [0.0, 0.0, 1.0]]), np.array([0.8, -0.6, 0.0])
    shell, unit = Shell(axes, radius), np.random.default_rng(0).standard_normal((20_000, 3))
    samples = shell.placed(unit)
    x, y = axes @ samples.T
    assert shell.log_ratio(samples) == pytest.approx(radius**2 / 2)
    assert kstest((x**2 + y**2 - radius**2) / 2, "expon").pvalue > 0.01
    assert kstest(np.arctan2(y, x), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01
    assert samples @ third == pytest.approx(unit @ third)
    if radius:
        assert shell.log_ratio(0.99 * radius * axes + 9 * third).tolist() == [-np.inf] * 2


def around_a_circle(radius):
    """Two points of it are known, a quarter turn apart, among five variables."""
    first, second = radius * np.eye(5)[:2]
    return Mixture.around([Region(0, first, ())], [second])


def test_a_mixture_with_shells_leaves_no_gap_on_a_circle():
    mixture, exact = around_a_circle(6.0), np.exp(-18)
    samples = mixture.draw(20_000, np.random.default_rng(0))
    weights = np.exp(-mixture.log_ratio(samples)) * (np.hypot(*samples.T[:2]) > 6)
    assert weights.mean() == pytest.approx(exact, rel=0.04)
    assert weights.max() < 5 * exact


def test_a_shell_whose_chance_would_underflow_still_gives_samples():
    mixture = around_a_circle(50.0)
    samples = mixture.draw(100, np.random.default_rng(0))
    assert np.isfinite(samples).all() and np.isfinite(mixture.log_ratio(samples)).all()
