"""Users' text, such as node labels, made inert in HTML and LaTeX."""

from __future__ import annotations

import html

_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        # After the \\ that ends a row, a bare bracket or star would be read as its argument.
        **{character: "{" + character + "}" for character in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def for_html(text: str) -> str:
    """Escape markup, and part the dollar signs between which a notebook would typeset."""
    return html.escape(text).replace("$", "<span>$</span>")


def for_latex(text: str) -> str:
    """Escape every character that LaTeX would act on."""
    return text.translate(_LATEX)
