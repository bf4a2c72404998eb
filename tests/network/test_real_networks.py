"""The real networks, whose counts were made independently of this package."""

import numpy as np
import pandas as pd
import pytest

import fitnessvar as fv
from fitnessvar._warnings import DataWarning

BANKS = {"freq": "Q", "min_weight": 50000, "presence": "always"}


def counts(net):
    return net.nobs, len(net.nodes), len(net.to_edgelist())


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("bank_claims.csv", BANKS, (98, 15, 6834)),
        ("trade.csv.gz", {"freq": "Y", "min_weight": 100}, (55, 99, 77814)),
        ("arms.csv", {"freq": "Y"}, (75, 195, 22648)),
        ("enron.csv", {"freq": "W", "start": "2000-01-03", "end": "2002-03-24"}, (116, 182, 15540)),
        (
            "company_email.txt",
            {"freq": "W", "start": "2010-01-04", "end": "2010-09-26"},
            (38, 167, 33279),
        ),
    ],
)
def test_counts(real_data, name, options, expected):
    assert counts(fv.read_edgelist(real_data / name, **options)) == expected


def test_hospital_has_eleven_empty_hours(real_data):
    with pytest.warns(DataWarning, match="11 of 97 periods"):
        net = fv.read_edgelist(
            real_data / "hospital.csv", time=0, source=1, target=2, freq="h", directed=False
        )
    assert counts(net) == (97, 75, 4302)


def test_the_five_late_reporters_are_named(real_data):
    with pytest.warns(DataWarning, match="5 of the nodes.*with_active.*side='out'") as caught:
        fv.read_edgelist(real_data / "bank_claims.csv", freq="Q")
    for node, first in {"Mexico": "2003Q4", "Canada": "2007Q3", "Spain": "2012Q2"}.items():
        assert f"{node!r}: slice({first!r}, None)" in str(caught[0].message)


def test_late_reporters_are_absent_until_their_first_report(real_data):
    net = fv.read_edgelist(real_data / "bank_claims.csv", **BANKS)
    first = pd.read_csv(real_data / "bank_claims.csv").groupby("source")["time"].min()
    marked = net.with_active({node: slice(first[node], None) for node in net.nodes})
    entry = dict(zip(net.nodes, net.index[marked.active.argmax(axis=0)].astype(str), strict=True))
    assert [entry[name] for name in ("Canada", "Spain", "Italy")] == ["2007Q3", "2012Q2", "2014Q4"]
    pairs = marked.active[:, :, None] & marked.active[:, None, :]
    np.testing.assert_array_equal(marked.to_numpy(), net.to_numpy() * pairs)


@pytest.mark.parametrize(
    ("name", "options", "shape", "total"),
    [
        ("sovereign_loans.csv.gz", {"bipartite": True}, (23, 164, 118), 25885),
        ("patents.csv.gz", {"bipartite": True}, (40, 219, 35), 84596),
        ("gravity.csv.gz", {}, (21, 69, 69), 90057),
    ],
)
def test_amounts_are_those_of_the_file(real_data, name, options, shape, total):
    amounts = fv.read_edgelist(real_data / name, **options).amounts()
    rows = pd.read_csv(real_data / name, keep_default_na=False).query("source != target")
    assert (amounts.shape, np.count_nonzero(amounts)) == (shape, total)
    np.testing.assert_allclose(amounts.sum(axis=(1, 2)), rows.groupby("time")["weight"].sum())


def test_a_span_of_presence_empties_enrons_last_week(real_data):
    options = {"freq": "W", "start": "2000-01-03", "end": "2002-03-24"}
    with pytest.warns(DataWarning, match="keeps 18 of 182"):
        fv.read_edgelist(real_data / "enron.csv", presence="span", **options)
    net = fv.read_edgelist(real_data / "enron.csv", presence="entry", **options)
    assert net.metric("density").iloc[-1] == pytest.approx(0.001, abs=5e-4)
