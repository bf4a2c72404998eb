import inspect
import io
import runpy
import sys

import pandas as pd
import pytest

import fitnessvar as fv
from fitnessvar.__main__ import main

HEADERLESS = ["links.txt", "--time", "2", "--source", "0", "--target", "1"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Work beside a file with integer nodes, years, and no header."""
    monkeypatch.chdir(tmp_path)
    process = fv.FitnessProcess.meanfield(20, 0.6, 0.005, 0.0, 0.2)
    links = process.simulate(60, rng=0).network.to_numpy()
    rows = (f"{80 + i} {80 + j} {1950 + t}\n" for t, i, j in zip(*links.nonzero(), strict=True))
    (tmp_path / "links.txt").write_text("".join(rows))
    return tmp_path


def test_with_no_file_the_command_runs_on_simulated_data(folder, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["fitnessvar"])
    monkeypatch.delitem(sys.modules, "fitnessvar.__main__")
    runpy.run_module("fitnessvar", run_name="__main__")
    printed = capsys.readouterr().out
    assert "simulated" in printed
    assert "KF-SSI" in printed
    assert (folder / "response.png").read_bytes().startswith(b"\x89PNG")


def test_options_reach_the_reader_the_model_and_the_shock(folder, capsys):
    options = "--undirected --estimator n-ssi --node 81 --shock -2 --tau 1995 --steps 4 -o a.svg"
    main([*HEADERLESS, *options.split()])
    net = fv.read_edgelist("links.txt", time=2, source=0, target=1, directed=False)
    results = fv.FitnessStateSpace(net, estimator="n-ssi").fit()
    response = results.irf_network("density", {81: -2.0}, "1995", steps=4)
    assert str(response.summary()) in capsys.readouterr().out
    assert (folder / "a.svg").exists()


@pytest.mark.filterwarnings("default")
def test_a_warning_is_one_plain_line(folder, capsys):
    with (folder / "links.txt").open("a") as file:
        file.write("80 81 2011\n")
    main([*HEADERLESS, "--undirected"])
    assert capsys.readouterr().err.startswith("warning: ")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv"),
        ([*HEADERLESS, "--node", "800"], "800"),
        ([*HEADERLESS, "--tau", "1800"], "1800"),
        ([*HEADERLESS, "--estimator", "kalman"], "kf-ssi"),
        ([*HEADERLESS, "--metric", "densty"], "density"),
        ([*HEADERLESS, "--shock", "large"], "--shock"),
        ([*HEADERLESS, "-o", "plot"], ".png"),
        ([*HEADERLESS, "-o", "nowhere/plot.png"], "no folder"),
        ([*HEADERLESS, "-o", "./links.txt"], "overwrite the input"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(folder, capsys, arguments, message):
    before = (folder / "links.txt").read_bytes()
    with pytest.raises(SystemExit, match="2"):
        main([*arguments, "--directed"])
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ")
    assert message in line
    assert [path.read_bytes() for path in folder.iterdir()] == [before]


def test_the_readers_new_keywords(folder, capsys):
    rows = pd.read_csv("links.txt", sep=" ", names=["from", "to", "t"])
    rows = rows.assign(year=2000 + rows["t"] // 4, qtr=rows["t"] % 4 + 1, usd="1,5", flow="X")
    rows.loc[:5, "flow"], rows.loc[6, "from"] = "M", 999
    for name, part in [("a.txt", rows[:900]), ("b.txt", rows[900:])]:
        part.drop(columns="t").to_csv(name, sep=":", index=False)
    options = "--time year,qtr --sep : --weight usd --decimal , --exclude 999 --na-values .. -9"
    options += " --on-bad-rows drop --directed --no-bipartite --freq waves --estimator n-ssi"
    main(["a.txt", "b.txt", *options.split(), "--query", "flow == 'X'"])
    assert f"links: {len(rows) - 7:,}" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", ["pair_effects=True", "link_memory=True", "density"]),
        ("--family lognormal", ['family="lognormal"', "Lognormal", "volume"]),
    ],
)
def test_the_recommended_model(folder, capsys, options, expected):
    rows = pd.read_csv("links.txt", sep=" ", names=["from", "to", "t"])
    rows = rows.query("`from` < 88 and to < 88 and t < 1962").sample(frac=0.8, random_state=0)
    rows.assign(weight=1.0 + rows.index % 7).to_csv("small.csv", index=False)
    main(["small.csv", "--recommended", "--steps", "3", *options.split()])
    printed = capsys.readouterr().out
    assert [word for word in ["recommended model", *expected] if word not in printed] == []


def test_every_keyword_of_the_reader_is_an_option(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    usage = capsys.readouterr().out
    for name in list(inspect.signature(fv.read_edgelist).parameters)[1:]:
        assert f"--{name.replace('_', '-')}" in usage


@pytest.mark.filterwarnings("default")
def test_a_console_in_cp1252_and_none_for_errors(folder, monkeypatch):
    text = (folder / "links.txt").read_text().replace("81 ", "Łódź ")
    (folder / "links.txt").write_text(text, encoding="utf-8")
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "stderr", None)
    main([*HEADERLESS, "--undirected", "--node", "Łódź"])
    printed = console.buffer.getvalue().decode("cp1252")
    assert r"\u0141ód\u017a" in printed
    assert "warning:" not in printed
    with pytest.raises(SystemExit, match="2"):
        main(["absent.csv"])
