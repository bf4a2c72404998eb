"""How `_tables` typesets: booktabs rules, numbers as mathematics, and all else as text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import TypeVar

Item = TypeVar("Item")

_ESCAPES = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        # After the \\ that ends a row, a bare bracket or star would be read as its argument.
        **{character: "{" + character + "}" for character in "[]*"},
        **dict.fromkeys(map(chr, [*range(0x20), *range(0x7F, 0xA0)]), " "),
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "\N{MINUS SIGN}": "$-$",
    }
)
_FIGURE = re.compile(
    r"(?<![\w.-])(nan|-?inf|-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?)(?![\w-]|\.\d)"
)
_SYMBOLS = {"nan": "--", "inf": r"$\infty$", "-inf": r"$-\infty$"}
_HEADINGS = {
    "coef": "Estimate",
    "std err": "Std. error",
    "stderr": "Std. error",
    "mc_stderr": "Simulation error",
    "pvalue": "p-value",
    "p-value": "p-value",
    "P>|z|": "p-value",
    "P>|t|": "p-value",
    "own": "Own loss",
    "rank_lower": "Best rank",
    "rank_upper": "Worst rank",
}
# What a paper calls the parameters whose meanings take more than a line.
_PARAMETERS = {
    "mean": "Mean fitness",
    "a": "Persistence, $a$",
    "b": "Spillover, $b$",
    "b.funding": "Spillover, funding",
    "b.demand": "Spillover, demand",
    "a.gap": "Persistence, out less in",
    "sigma2": "Shock variance",
    "sigma2.out": "Shock variance, out",
    "sigma2.in": "Shock variance, in",
    "cov.own": "Shock covariance",
    "nu": "Shock degrees of freedom",
    "shock.size": "Shock elasticity in size",
    "sigma2.obs": "Noise variance",
    "noise.size": "Noise elasticity in size",
    "reciprocity": "Reciprocity",
    "memory": "Lagged link",
    "reverse": "Lagged reverse link",
    "shared_partners": "Lagged shared partners",
    "ever": "Any earlier link",
    "factor.phi": "Factor persistence",
    "factor.drift": "Factor trend",
    "sigma2.factor": "Factor shock variance",
    "sigma2.local": "Local shock variance",
    "local.phi": "Local persistence",
    "corr.local": "Local correlation",
    "local.power": "Local smoothness",
    "sigma2.mean": "Node variance",
    "sigma2.mean.out": "Node variance, out",
    "sigma2.mean.in": "Node variance, in",
    "corr.mean": "Node correlation",
    "sigma2.mean.drift": "Drift variance",
    "drift.gap": "Drift asymmetry",
    "momentum": "Momentum",
    "sigma2.pair.lasting": "Pair variance, lasting",
    "sigma2.pair.fading": "Pair variance, fading",
    "sigma2.pair.drift": "Pair drift variance",
    "pair.phi": "Pair persistence",
    "pair.size": "Pair elasticity in size",
}
# Cells with more characters than these are broken into lines.
_LONG_HEADING, _LONG_FACT = 10, 45
# The lines of small type that fill a page of the article class, and the characters in one.
_PAGE, _LINE = 52, 88
# The digits that fill such a line. A wider table is set a size smaller.
_WIDE = 83


def for_latex(text: str) -> str:
    """Escape every character that LaTeX would act on."""
    return re.sub("-(?=-)", "-{}", text.translate(_ESCAPES))


def figures(text: str) -> str:
    """Escape a text, and give its numbers true minus signs, powers of ten and separators."""
    if text == "-":
        return _SYMBOLS["nan"]
    parts = _FIGURE.split(text)
    return "".join(_figure(x) if i % 2 else for_latex(x) for i, x in enumerate(parts))


def _figure(text: str) -> str:
    if text in _SYMBOLS:
        return _SYMBOLS[text]
    text, _, power = text.partition("e")
    if re.fullmatch(r"-?[1-9]\d{4,}", text):
        text = f"{int(text):,}"
    if not (power or text.startswith("-")):
        return text
    return "$" + text.replace(",", "{,}") + (rf"\times10^{{{int(power)}}}$" if power else "$")


def spelt(name: str) -> str:
    """Spell one of the package's own names in words. A symbol, such as z, keeps its case."""
    words = name.replace("_", " ")
    return _HEADINGS.get(name, words[:1].upper() + words[1:] if len(words) > 2 else words)


def heading(name: str) -> str:
    """Typeset the package's name for a column, on two lines if it is long."""
    first, _, rest = (words := for_latex(spelt(name))).rpartition(" ")
    long = first and len(words) > _LONG_HEADING
    return rf"\shortstack[r]{{\strut {first}\\{rest}}}" if long else words


def explained(name: str, meaning: str) -> str:
    """Typeset a parameter's short title, or else its meaning and its name in a program."""
    family, joint, own = name.rpartition(": ")
    if own in _PARAMETERS and (family.isalpha() or not joint):
        return spelt(family) + joint + _PARAMETERS[own]
    text = rf"{for_latex(meaning)} (\texttt{{{for_latex(name)}}})"
    return rf"\parbox[t]{{12em}}{{\raggedright\hangindent=1em {text}\strut}}"


def block(rows: Sequence[Sequence[str]], labels: int = 1) -> list[str]:
    """Rule typeset rows under the first, a tabular a page. ``labels`` columns are set left."""
    columns = "l" * labels + "r" * (max(map(len, rows)) - labels)
    pages = _pages(rows[1:], [_height(row[0]) for row in rows[1:]], _PAGE - 6)
    return [_tabular(columns, [rows[0], *page], header=True) for page in pages]


def _height(text: str) -> int:
    """Guess the lines that typeset rows take."""
    return 1 + text.count("\n") + 2 * text.count(r"\parbox")


def _width(tabular: str) -> int:
    """Guess the digits that a `block` is wide. A gap between columns takes about two."""
    rows = [line.split(" & ") for line in tabular.splitlines() if line.endswith(r"\\")]
    columns = zip_longest(*rows, fillvalue="")
    return sum(2 + max(map(_digits, column)) for column in columns) - 2


def _digits(cell: str) -> int:
    if cell.startswith(r"\parbox"):
        return 24
    plain = re.sub(r"\\[a-z]+(\[r\])?|[${}^]", "", cell.replace(r"\times", "xx"))
    return max(len(line.strip()) for line in plain.split(r"\\"))


def _pages(items: Sequence[Item], heights: Sequence[int], most: int) -> list[list[Item]]:
    pages: list[list[Item]] = [[]]
    used = 0
    for item, height in zip(items, heights, strict=True):
        if used and used + height > most:
            pages, used = [*pages, []], 0
        pages[-1].append(item)
        used += height
    return pages


def facts(rows: Sequence[Sequence[str]]) -> str:
    """Rule typeset rows of a label and its value, or of two such pairs."""
    wide, wrapped = max(map(len, rows)) == 4, r"p{\dimexpr\linewidth*3/4\relax}"
    long = [len(row) == 2 and len(row[1]) > _LONG_FACT for row in rows]
    if not wide:
        return _tabular("l" + (wrapped if any(long) else "l"), rows, header=False)
    spanned = [
        row
        if len(row) == 4
        else [row[0], rf"\multicolumn{{3}}{{{wrapped if x else 'l'}}}{{{row[1]}}}"]
        for row, x in zip(rows, long, strict=True)
    ]
    return _tabular("lrlr", spanned, header=False)


def _tabular(columns: str, rows: Sequence[Sequence[str]], *, header: bool) -> str:
    body = [" & ".join(row) + r" \\" for row in rows]
    body[1:1] = [r"\midrule"] * header
    lines = [rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}", r"\toprule", *body, r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}\par\medskip"])


def table(
    title: str,
    tabulars: Sequence[str],
    notes: Sequence[str],
    caption: str | None,
    label: str | None,
    *,
    panel: int | None = None,
) -> str:
    """Join tabulars and their notes; in a float, if there is a caption or a label.

    A float cannot break, so each page and each panel of one table gets its own. They share a
    number, and panels show their titles.
    """
    for name, value in {"caption": caption, "label": label}.items():
        if not (value is None or isinstance(value, str)):
            raise ValueError(f"{name} must be a string or None, not {value!r}.")
    # A label is a key that \ref must repeat, so it cannot be escaped.
    if label is not None and not re.fullmatch(r"[^\\{}%#~^\x00-\x1f\x7f-\x9f]+", label):
        raise ValueError(
            f"LaTeX cannot refer to label={label!r}. Choose one such as 'tab:failure', without "
            "line breaks or any of \\ { } % # ~ ^."
        )
    floats = caption is not None or label is not None
    # A rule is a line of the source, but takes little room.
    pieces, heights = list(tabulars), [_height(x) - 3 for x in tabulars]
    if notes:
        pieces.append(
            "\n".join([r"\begin{minipage}{\linewidth}", *map(_note, notes), r"\end{minipage}"])
        )
        heights.append(sum(1 + len(note) // _LINE for note in notes))
    wide = any(r"\midrule" in x and _width(x) > _WIDE for x in tabulars)
    size, gap = ("scriptsize", 3) if wide else ("footnotesize", 4)
    lines = []
    for number, page in enumerate(_pages(pieces, heights, _PAGE) if floats else [pieces]):
        later = bool(panel or number)
        lines += [r"\begin{table}[htbp]", r"\centering"] if floats else [r"\begin{center}"]
        if floats:
            text = for_latex(title if caption is None else caption) + " (continued)" * later
            lines += [r"\addtocounter{table}{-1}"] * later + [rf"\caption{{{text}}}"]
            lines += [rf"\label{{{label}}}"] * (label is not None and not later) + [r"\medskip"]
        lines.append(rf"\{size}\setlength{{\tabcolsep}}{{{gap}pt}}")
        if title and (not floats or (panel is not None and caption is not None)):
            lines.append(rf"\textbf{{{for_latex(title)}}}\par\medskip")
        lines += [*page, r"\end{table}" if floats else r"\end{center}"]
    return "\n".join(lines)


def _note(text: str) -> str:
    """Escape a note, in which a symbol that it starts with looks as it does in the table."""
    symbols = {"inf": _SYMBOLS["inf"], r"H\_0": "$H_0$"}
    start = r"^(\{\[\}\d+\{\]\} )(inf|H\\_0):"
    text = re.sub(r'"([^"]*)"', r"``\1''", for_latex(text))
    return re.sub(start, lambda x: f"{x[1]}{symbols[x[2]]}:", text) + r"\par"
