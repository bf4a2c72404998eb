"""The shares replaced and diverted, on simulated economies in which they are known."""

import numpy as np
import pytest

import fitnessvar as fv
from fitnessvar.diagnostics.replacement import replacement_shares
from worlds.economy import economy


def shares(amounts, **options):
    return replacement_shares(fv.TemporalNetwork(amounts, weighted=True, **options).parts)


@pytest.mark.parametrize("replaced", [0.0, 0.5, 1.0])
def test_the_share_is_recovered_and_does_not_pass_for_diversion(replaced):
    table = shares(economy(0, replaced=replaced, periods=160, steps=0).amounts)
    assert table["share"].tolist() == pytest.approx([replaced, 0], abs=0.2)
    assert (table["reason"] == "").all()


def test_reversed_links_swap_the_shares_in_any_unit():
    amounts = economy(1, replaced=0.5, periods=40, steps=0).amounts
    forward, back = shares(amounts), shares(1e6 * amounts.swapaxes(1, 2))
    np.testing.assert_allclose(forward.iloc[::-1, :2], back.iloc[:, :2], atol=1e-5)
    assert forward["share"].notna().all()


def test_moves_that_drown_in_noise_are_refused_or_warned_of(recwarn):
    linked = economy(0, periods=20, steps=0).amounts > 0
    table = shares(np.random.default_rng(0).lognormal(size=linked.shape) * linked)
    warned = " ".join(str(warning.message) for warning in recwarn)
    assert all("too weak" in reason or name in warned for name, reason in table["reason"].items())


def test_a_share_that_is_not_identified_has_a_reason():
    amounts = economy(0, periods=20, steps=0).amounts
    cases = {
        "nearly the same": shares(economy(0, periods=12, steps=0, density=1).amounts),
        "longer sample": shares(amounts[:4]),
        "undirected": shares(amounts + amounts.swapaxes(1, 2), directed=False),
        "no amounts": replacement_shares(fv.TemporalNetwork(amounts > 0).parts),
    }
    for words, table in cases.items():
        assert table["share"].isna().all()
        assert table["reason"].str.contains(words).all()
