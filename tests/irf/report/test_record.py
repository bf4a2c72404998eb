import pickle
import pickletools
from dataclasses import dataclass
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fitnessvar as fv
from fitnessvar.irf.request import Outcome


def restored(state):
    irf = object.__new__(fv.NetworkIRF)
    irf.__setstate__(state)
    return irf


def test_a_pickle_names_no_internal_class(uneven):
    irf = uneven(3, nodes=[("a", 1), 2, "c"]).irf_network("degree", {"c": -1}, steps=2)
    texts = [arg for _, arg, _ in pickletools.genops(pickle.dumps(irf)) if isinstance(arg, str)]
    assert [t for t in texts if t.startswith(("fitnessvar", "pandas"))] == ["fitnessvar.irf.result"]
    twin = pickle.loads(pickle.dumps(irf))
    assert twin.response.equals(irf.response) and twin.direct.equals(irf.direct)


def test_a_lambda_pickles(uneven):
    irf = uneven().irf_network(lambda links: links.sum(), {0: -1}, steps=2, repetitions=5, rng=0)
    assert pickle.loads(pickle.dumps(irf)).direct.equals(irf.direct)


@pytest.mark.parametrize("change", [{"version": "0.0"}, {"model": b"cfitnessvar.gone\nThing\n."}])
def test_the_numbers_outlive_the_model(uneven, change):
    irf = uneven().irf_network("density", {0: -1}, steps=2)
    twin = pickle.loads(pickle.dumps(restored(irf.__getstate__() | change)))
    assert twin.summary_frame().equals(irf.summary_frame())
    assert "Peak" in repr(twin) and "<img" in twin._repr_html_()
    with pytest.raises(ValueError, match=r"another version.*call irf_network again"):
        twin.quantile(0.1)
    shown = repr(irf)
    assert repr(restored(irf.__getstate__() | change)) == shown


def test_a_newer_format_is_refused(uneven):
    with pytest.raises(ValueError, match="Upgrade"):
        restored(uneven().irf_network("density", -1).__getstate__() | {"format": 2})


def test_a_notebook_shows_the_plot_and_key_figures(paper):
    figures = plt.get_fignums()
    html = paper(n=10).irf_network("density", {0: -1})._repr_html_()
    assert "Peak" in html and "data:image/png;base64" in html and html.count("<tr>") < 10
    assert plt.get_fignums() == figures


def test_any_request_makes_a_response():
    @dataclass
    class Halving:
        metric = SimpleNamespace(name="volume", columns=None)
        shock = SimpleNamespace(label="a push", notes=("Of the shock.",))
        method, repetitions = "exact", 2

        def answer(self, scenario, direct=False):
            return Outcome(np.ones(3), (0.25 if direct else 0.5) ** np.arange(3), np.zeros(3))

        def long_run(self, scenario):
            return 0.0

    irf = fv.NetworkIRF(
        SimpleNamespace(spills=True, made_up=(0, 0)), Halving(), "now", notes=["Of the fit."]
    )
    assert_allclose(irf.spillover, [0, 0.25, 0.1875])
    assert irf.summary().notes == ["Of the shock.", "Of the fit."]
    assert "toprule" in irf.summary().as_latex()
