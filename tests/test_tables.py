import io
import pickle
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import fitnessvar as fv
from fitnessvar._tables import FitnessSummary, LabelledFrame, Stacked
from fitnessvar.irf.report.summary import ResponseSummary

OVERVIEW = [["Nodes:", "8", "Periods:", "40"], ["Shock:", "a long description " * 6]]
BLOCK = [["", "a rather wide heading", "z"], ["$a$", "0.5", "2"], ["b", "0.1", "1"]]


def test_columns_line_up_whatever_their_width():
    lines = FitnessSummary("Title", OVERVIEW, [BLOCK], []).as_text().splitlines()
    assert max(map(len, lines)) == 80
    header, row = (next(line for line in lines if key in line) for key in ("heading", "$a$"))
    assert header.index("heading") + len("heading") == row.index("0.5") + 3


def test_latex_with_and_without_an_overview():
    latex = FitnessSummary("Title", [], [BLOCK], []).as_latex()
    assert (latex.count("tabular}{"), latex.count("rule"), "caption" in latex) == (1, 3, False)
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
    assert "Spillover, $b$" in explained.as_latex()
    other = FitnessSummary("Title", [], [[["", "coef"], ["c", "1"]]], [], meanings={"c": "x < y"})
    assert r"x \textless{} y (\texttt{c})" in other.as_latex()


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


def test_latex_rounds_numbers_and_leaves_labels_that_look_like_them():
    columns = {"mc_stderr": [-1.23456, np.nan, -1e-9], "time": [np.inf, 12345, 2]}
    columns["tiny"] = [1.234e-7, 0, -np.inf]
    lines = LabelledFrame(columns, ["inf", "nan", "-1e+05"]).as_latex().splitlines()
    assert r"inf & $-1.235$ & $\infty$ & $1.23\times10^{-7}$ \\" in lines
    assert r"nan & -- & 12,345 & 0 \\" in lines
    assert r"-1e+05 & 0.000 & 2 & $-\infty$ \\" in lines
    assert "stderr" not in "".join(lines)


def test_panels_share_a_caption_and_one_label():
    parts = (FitnessSummary(title, [], [BLOCK], []) for title in ("One", "Two"))
    latex = Stacked(*parts).as_latex(caption="5% of\n\nA&B", label="tab:a_b")
    assert latex.count(r"\label{tab:a_b}") == 1 and r"\textbf{Two}" in latex
    assert r"\caption{5\% of  A\&B}" in latex and r"A\&B (continued)}" in latex


@pytest.mark.parametrize("options", [{"label": "a}b"}, {"label": "5%"}, {"caption": 3}])
def test_a_label_or_caption_that_latex_cannot_take(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        FitnessSummary("Title", [], [BLOCK], []).as_latex(**options)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_every_table_compiles(tmp_path):
    odd = "A&B_1 $"
    nodes = [odd, "[x]", "*", r"\end{table}", "50% #1", "~^<é>", "g", "h"]
    process = fv.FitnessProcess.meanfield(8, a=0.6, b=0.01, mu=0.0, sigma2=0.4)
    links = process.simulate(30, rng=0).network.to_numpy()
    res = fv.FitnessStateSpace(fv.TemporalNetwork(links, nodes=nodes)).fit()
    shock = {odd: -1.0}
    tables = [
        res.summary(full=True),
        Stacked(res.summary(), res.summary()),
        res.irf_network("density", shock, steps=4).summary(),
        res.irf_network("degree", shock, steps=1).summary(),
        res.test_whiteness(1).summary(),
        res.test_causality(odd, "*").summary(),
        res.gof(39, rng=0).summary(),
        res.decompose(("degree", odd), start=-3, relative_to="start").summary(),
        res.counterfactual("links", odd, start=-3, repetitions=20, rng=0),
        res.systemic_importance(by="node", steps=2),
        fv.compare({odd: res, "b": res}, "links", shock, steps=2, alpha=None),
    ]
    parts = [x.as_latex(caption=f"{odd} 5%", label=f"{odd}{i}") for i, x in enumerate(tables)]
    body = "\n\\clearpage\n".join(parts + [x.as_latex() for x in tables])
    assert not re.search(r"\b(inf|nan)\b|\de[-+]\d|\\hline", body)
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "tables.tex").write_text(f"{head}\n{body}\n\\end{{document}}", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "tables.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False, timeout=60)
    assert run.returncode == 0, run.stdout.decode(errors="replace")[-1500:]
    assert (tmp_path / "tables.aux").read_text("utf-8").count(r"\newlabel") == len(tables)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_wide_table_of_estimates_fits_the_line(tmp_path):
    small = ["7.27e-04", "1.16e-04", "-602.17", "0.000", "5.00e-04", "9.53e-04"]
    rows = [["", "coef", "std err", "z", "P>|z|", "[0.025", "0.975]"], ["a long name " * 2, *small]]
    body = FitnessSummary("Wide", [], [rows], []).as_latex(caption="Wide")
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "wide.tex").write_text(f"{head}\n{body}\n\\end{{document}}", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "wide.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True, timeout=60)
    assert "scriptsize" in body and b"Overfull" not in run.stdout


def test_a_long_float_goes_on_over_pages_with_every_row_and_one_label():
    rows = [["", "coef"], *([f"node {i}", "1.0"] for i in range(120))]
    latex = FitnessSummary("Long", [], [rows], ["A note."]).as_latex(label="tab:long")
    pages = latex.split(r"\end{table}")[:-1]
    assert len(pages) == 3 and all("Estimate" in page for page in pages)
    assert latex.count("(continued)") == 2 and latex.count(r"\label") == 1
    assert re.findall(r"node (\d+)", latex) == [str(i) for i in range(120)]


def test_a_response_is_typeset_on_one_scale():
    table = pd.DataFrame({"response": [-2_590_882.0, -4e-7], "baseline": [18_324_191.0, 2e7]})
    latex = ResponseSummary("Response of volume", {}, table.rename_axis("horizon"), []).as_latex()
    assert "0 & $-2.59$ & 18.32" in latex and "1 & 0.00 & 20.00" in latex and "in millions" in latex
