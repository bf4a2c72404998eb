"""Redraw the picture of the README and the manual, by running the README's own example.

Run ``python -m benchmarks.picture`` from the checkout.
"""

import doctest
from pathlib import Path

import matplotlib

ROOT = Path(__file__).parent.parent


def main():
    matplotlib.use("Agg")
    names = {}
    exec(doctest.script_from_examples((ROOT / "README.rst").read_text("utf-8")), names)
    names["figure"].savefig(ROOT / "docs/images/response.png", dpi=100)


if __name__ == "__main__":
    main()
