"""How `_tables` typesets: booktabs rules, numbers as mathematics, and all else as text."""

from __future__ import annotations

import re
from collections.abc import Sequence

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
# Cells with more characters than these are broken into lines.
_LONG_HEADING, _LONG_FACT = 10, 45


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
    """Typeset a row's meaning, followed by the name under which a program finds it."""
    text = rf"{for_latex(meaning)} (\texttt{{{for_latex(name)}}})"
    return rf"\parbox[t]{{12em}}{{\raggedright\hangindent=1em {text}\strut}}"


def block(rows: Sequence[Sequence[str]], labels: int = 1) -> str:
    """Rule typeset rows, of which the first is the header. ``labels`` columns are set left."""
    return _tabular("l" * labels + "r" * (max(map(len, rows)) - labels), rows, header=True)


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

    The panels of one table each get a float, as together they may not fit a page. They share
    a number, and show their titles.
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
    lines = [r"\begin{table}[htbp]", r"\centering"] if floats else [r"\begin{center}"]
    if floats:
        text = for_latex(title if caption is None else caption) + " (continued)" * bool(panel)
        lines += [r"\addtocounter{table}{-1}"] * bool(panel) + [rf"\caption{{{text}}}"]
        lines += [rf"\label{{{label}}}"] * (label is not None and not panel) + [r"\medskip"]
    lines.append(r"\footnotesize\setlength{\tabcolsep}{4pt}")
    if title and (not floats or (panel is not None and caption is not None)):
        lines.append(rf"\textbf{{{for_latex(title)}}}\par\medskip")
    lines += tabulars
    if notes:
        lines += [r"\begin{minipage}{\linewidth}", *map(_note, notes), r"\end{minipage}"]
    return "\n".join([*lines, r"\end{table}" if floats else r"\end{center}"])


def _note(text: str) -> str:
    """Escape a note, in which a symbol that it starts with looks as it does in the table."""
    symbols = {"inf": _SYMBOLS["inf"], r"H\_0": "$H_0$"}
    start = r"^(\{\[\}\d+\{\]\} )(inf|H\\_0):"
    return re.sub(start, lambda x: f"{x[1]}{symbols[x[2]]}:", for_latex(text)) + r"\par"
