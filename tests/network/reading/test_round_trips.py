"""Random networks with awkward labels, written in every layout and dtype, read back the same."""

import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from edge_lists import amounts, read

import fitnessvar as fv
from fitnessvar.network.reading.files import delimited

WORDS = [
    *("NA", "null", "None", "007", "1e5", "2019", "TRUE", "#1", "%x", "$x_1$", "-", "a|b|c|d"),
    *(
        "x;y;z",
        "Korea, Rep.",
        'The "Bank"',
        "O'Neil",
        "Łódź",
        "東京",
        "a\tb",
        "a b c",
        "<b>",
        "\\n",
    ),
    *("from", "to", "time", "weight", "31/01/2014", "Source: me", "i", "j"),
]
CODES = ["007", "07", "7", "1.0", "1.50", "+44", "1e3", "0", "00"]
SPELLINGS = [
    ("Y", "%Y"),
    ("Q", "%YQ%q"),
    ("M", "%Y-%m"),
    ("M", "%b %Y"),
    ("M", "%Y%m"),
    ("D", "%Y-%m-%d"),
    ("D", "%d/%m/%Y"),
    ("D", "%Y%m%d"),
    ("h", "%Y-%m-%dT%H:%M:%SZ"),
    ("h", "%m/%d/%Y %I:%M %p"),
]


@dataclass
class Sample:
    frame: pd.DataFrame
    expected: dict
    options: dict

    def wide(self):
        table = self.frame.pivot_table("weight", ["source", "target"], "time", fill_value=0)
        return table.reset_index()

    def matrices(self):
        nodes = [sorted(set(self.frame[end])) for end in ("source", "target")]
        nodes = nodes if self.options["bipartite"] else [sorted({*nodes[0], *nodes[1]})] * 2
        return {
            time: rows.pivot(index="source", columns="target", values="weight")
            .reindex(index=nodes[0], columns=nodes[1])
            .fillna(0)
            .rename_axis(index=None, columns=None)
            for time, rows in self.frame.groupby("time")
        }


def sample(seed, spellings=SPELLINGS):
    rng = np.random.default_rng(seed)
    pool = [WORDS, WORDS, CODES, list(range(1995, 2005))][seed % 4]
    labels = [pool[k] for k in rng.permutation(len(pool))[:5]]
    labels[0] = "007" if pool is CODES and "007" not in labels else labels[0]
    freq, spelling = spellings[rng.integers(len(spellings))]
    bipartite, rows, expected = bool(rng.integers(2)), [], {}
    for period in pd.period_range("2019-12-30 22:00", periods=4, freq=freq):
        for i, j in np.ndindex(5, 5):
            if (i != j or bipartite) and (rng.random() < 0.4 or j == (i + 1) % 5):
                amount = int(rng.integers(1, 9999)) / 4
                rows.append((period.strftime(spelling), labels[i], labels[j], amount))
                expected[str(period), labels[i], labels[j]] = amount
    frame = pd.DataFrame(rows, columns=["time", "source", "target", "weight"])
    frame = frame.iloc[rng.permutation(len(frame)), rng.permutation(4)].reset_index(drop=True)
    return Sample(frame, expected, {"bipartite": bipartite})


@pytest.mark.slow
@pytest.mark.parametrize("sep", ",;\t| ")
@pytest.mark.parametrize("layout", ["long", "blocks", "headerless", "wide", "stacked"])
def test_text(layout, sep, monkeypatch):
    if layout == "blocks":  # as a long file is read
        monkeypatch.setattr(delimited, "LONG_FILE", 0)
        monkeypatch.setattr(delimited, "_BLOCK", 500)
    for seed in range(ord(sep), ord(sep) + 6):
        case = sample(seed)
        frame, options = case.frame, case.options
        if layout == "headerless":
            options |= {name: k for k, name in enumerate(frame)}
        elif layout == "wide":
            frame = case.wide()
        elif layout == "stacked":
            frame = pd.concat(case.matrices(), names=["period", "reporter"]).reset_index()
        text = frame.to_csv(
            sep=sep,
            index=False,
            header=layout != "headerless",
            decimal="," if sep == ";" else ".",
            quoting=int(seed % 3 == 0),
            lineterminator=["\n", "\r\n"][seed % 2],
        )
        data = text.encode(["utf-8", "utf-8-sig", "utf-16"][seed % 3])
        assert amounts(read(data, **options)) == case.expected, seed


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("layout", ["lists", "matrices", "sheets"])
def test_one_file_a_period(tmp_path, layout, seed):
    case = sample(seed, SPELLINGS[:6])
    if layout == "sheets":
        with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
            for time, matrix in case.matrices().items():
                matrix.to_excel(book, sheet_name=time)
    elif layout == "matrices":
        for time, matrix in case.matrices().items():
            matrix.to_csv(tmp_path / f"net {time}.csv")
    else:
        for time, rows in case.frame.groupby("time"):
            rows.drop(columns="time").to_csv(tmp_path / f"net_{time}.csv.gz", index=False)
    assert amounts(fv.read_edgelist(tmp_path, time="file", **case.options)) == case.expected


WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "dta": lambda frame, path: frame.to_stata(path, version=118),
    "parquet": pd.DataFrame.to_parquet,
    "feather": pd.DataFrame.to_feather,
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("suffix", WRITERS)
def test_binary_formats(tmp_path, suffix, seed):
    case, path = sample(seed), tmp_path / f"links.{suffix}"
    WRITERS[suffix](case.frame, path)
    assert amounts(fv.read_edgelist(io.BytesIO(path.read_bytes()), **case.options)) == case.expected


DTYPES = {
    "plain": lambda frame: frame,
    "object": lambda frame: frame.astype(object),
    "category": lambda frame: frame.astype("category"),
    "nullable": pd.DataFrame.convert_dtypes,
    "arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "float32": lambda frame: frame.astype({"weight": "float32"}),
    "indexed": lambda frame: frame.set_index(["time", "source"]),
    "polars": pl.from_pandas,
    "lazy polars": lambda frame: pl.from_pandas(frame).lazy(),
}


@pytest.mark.parametrize("dtype", DTYPES)
def test_frames(dtype):
    for seed in range(8):
        case = sample(seed)
        net = fv.TemporalNetwork.from_edgelist(DTYPES[dtype](case.frame), **case.options)
        assert amounts(net) == case.expected, seed


@pytest.mark.parametrize("seed", range(4))
def test_written_times_against_pandas(seed):
    rng = np.random.default_rng(seed)
    instants = pd.to_datetime(np.sort(rng.choice(4 * 10**9, 200, replace=False)) - 10**9, unit="s")
    spelling = ["%d.%m.%Y %H:%M:%S", "%b %d, %Y %I:%M:%S %p", "%Y%m%dT%H%M%S", "%Y-%m-%d %H:%M:%S"][
        seed
    ]
    texts = pd.Series(instants.strftime(spelling))
    if seed < 2:  # without leading zeros, so that the times have many shapes
        texts = texts.str.replace(r"(?<![:\d])0(\d)", r"\1", regex=True)
    frame = pd.DataFrame({"time": texts, "source": "a", "target": "b"})
    assert fv.TemporalNetwork.from_edgelist(frame, freq="waves").index.tolist() == instants.tolist()


def test_a_long_file_that_changes_its_mind(monkeypatch):
    monkeypatch.setattr(delimited, "LONG_FILE", 0)
    monkeypatch.setattr(delimited, "_BLOCK", 3000)
    header, row = "time,from,to,weight,note\n", '2020-01-01 10:00,1,2,1,"a\nb"\n'
    late = '\n# note\n"Wednesday,   January 1st, 2020 11:00:00.000",007,2,"1,000.5",\n'
    net = read(header + row * 600 + late + header + row)
    assert amounts(net) == {
        ("2020-01-01 10:00", "1", "2"): 601,
        ("2020-01-01 11:00", "007", "2"): 1000.5,
    }
