import pickle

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
