import io
import pickle

import pandas as pd
import pytest

import fitnessvar as fv
from fitnessvar._tables import FitnessSummary

OVERVIEW = [["Nodes:", "8", "Periods:", "40"], ["Shock:", "a long description " * 6]]
BLOCK = [["", "a rather wide heading", "z"], ["$a$", "0.5", "2"], ["b", "0.1", "1"]]


def test_columns_line_up_whatever_their_width():
    lines = FitnessSummary("Title", OVERVIEW, [BLOCK], []).as_text().splitlines()
    assert max(map(len, lines)) == 80
    header, row = (next(line for line in lines if key in line) for key in ("heading", "$a$"))
    assert header.index("heading") + len("heading") == row.index("0.5") + 3


def test_latex_without_packages_or_overview():
    latex = FitnessSummary("Title", [], [BLOCK], [], booktabs=False).as_latex()
    assert (latex.count("tabular}{"), latex.count(r"\hline"), "rule" in latex) == (1, 3, False)
    assert r"\multicolumn{3}" in FitnessSummary("Title", OVERVIEW, [], []).as_latex()


def test_meanings_show_in_html_and_on_request():
    brief, explained = (
        FitnessSummary("Title", [], [BLOCK], [], meanings={"b": "x < y"}, explain=explain)
        for explain in (False, True)
    )
    assert "x &lt; y" in brief.as_html() and "<caption>Title" in brief.as_html()
    assert "x < y" not in brief.as_text() + brief.as_csv()
    explained = pickle.loads(pickle.dumps(explained))
    assert "x < y" in explained.as_text() and "x < y" in explained.as_csv()
    assert r"x \textless{} y" in explained.as_latex()


LABELS = ["=1+1", "@A1", "plain", "-3"]


def ranking():
    process = fv.FitnessProcess.meanfield(4, a=0.5, b=0.05, mu=-0.1, sigma2=0.2)
    net = fv.TemporalNetwork(process.simulate(8, rng=0).network.to_numpy(), nodes=LABELS)
    model = fv.FitnessStateSpace(net)
    return model.smooth(model.start_params).systemic_importance(by="node", steps=2)


def test_a_ranking_writes_no_formula_and_keeps_its_labels():
    table, written = ranking(), {"'=1+1", "'@A1", "plain", "-3"}
    for frame in (table, table.head(4).reset_index().set_index("rank")):
        assert set(pd.read_csv(io.StringIO(frame.to_csv()))["node"]) == written
    assert set(table.index) == set(LABELS)
    saved = pickle.loads(pickle.dumps(table))
    assert type(saved) is pd.DataFrame and saved.equals(table) and saved.attrs == table.attrs
    openpyxl, file = pytest.importorskip("openpyxl"), io.BytesIO()
    table.to_excel(file, engine="openpyxl")
    cells = openpyxl.load_workbook(file).active["A"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {(text, "s") for text in written}


def test_each_table_of_a_summary_writes_no_formula():
    summary = FitnessSummary("t", [], [[["", "coef"], ["=1+1", "-0.5"]]], [])
    assert summary.tables[0].as_csv() == '"","coef"\n"\'=1+1","-0.5"\n'
