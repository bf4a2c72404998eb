import pytest

import fitnessvar as fv


@pytest.fixture(scope="module")
def results():
    process = fv.FitnessProcess.meanfield(25, 0.6, 0.005, -0.05, 0.2)
    return fv.FitnessStateSpace(process.simulate(60, rng=0).network).fit()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.test_whiteness(0), "nlags must be"),
        (lambda r: r.test_whiteness(58), "too few"),
        (lambda r: r.test_whiteness(signif=5), "signif"),
        (lambda r: r.test_causality(0, 99), "no node 99"),
        (lambda r: r.test_causality([0, 1], [1, 2]), "both hold '1'"),
        (lambda r: r.test_causality([], 1), "caused is empty"),
        (lambda r: r.test_causality(range(25)), "every fitness"),
        (lambda r: r.test_causality((0, "out"), 1), "no sides"),
        (lambda r: r.connectedness(0), "steps must be"),
        (lambda r: r.plot_fitness("Atlantis"), "no node 'Atlantis'"),
        (lambda r: r.plot_fitness([]), "nodes is empty"),
        (lambda r: r.plot_fitness(which="best"), "smoothed"),
        (lambda r: r.plot_transition(alpha=95), "alpha"),
        (lambda r: r.to_var().irf(10**6), "GB"),
        (lambda r: r.to_var().fevd(10**6), "GB"),
        (lambda r: r.to_var().irf().plot(), "625 panels"),
        (lambda r: r.to_var().reorder([0, 1]), "each fitness once"),
    ],
)
def test_bad_input(results, call, message):
    with pytest.raises(ValueError, match=message):
        call(results)
