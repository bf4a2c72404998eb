"""Granger tests between fitnesses."""

import numpy as np
from statespace.cases import network

import fitnessvar as fv


def test_granger_tests_keep_their_size_when_links_persist():
    pvalues = []
    for seed in range(2):
        offset = np.triu(np.random.default_rng(seed).normal(0, 2.5, (12, 12)))
        results = fv.FitnessStateSpace(network(12, 80, seed=seed, offset=offset)).fit()
        assert "Links persist more" in " ".join(str(results.summary()).split())
        pvalues += results.causality_table()["pvalue"].tolist()
    assert 0.01 < np.mean(np.less(pvalues, 0.05)) < 0.09


def test_a_dollar_in_a_label_is_text_in_latex():
    net = network(directed=True, nodes=["$a", "b_$", *"cdefgh"])
    latex = fv.FitnessStateSpace(net).fit().test_causality("$a", "b_$").summary().as_latex()
    assert r"\$a" in latex and r"b\_\$" in latex
