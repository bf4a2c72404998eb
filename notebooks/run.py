"""Run the notebooks as a new user would, and fail on an error, a warning or a slow run.

``python notebooks/run.py`` checks them all, and ``--save`` also rewrites their outputs.
"""

import argparse
import base64
import io
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError
from PIL import Image

# A first run also compiles the filters.
LIMIT_SECONDS = 600


def is_erased_bar(output):
    """Recognise the blanks with which a progress bar, shown on a slow machine, wipes itself."""
    return output.get("name") == "stderr" and not output.text.strip()


def execute(notebook):
    """Run a notebook in an empty folder, within the time limit, and list what went wrong."""
    deadline = time.monotonic() + LIMIT_SECONDS
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(
            notebook,
            kernel_name="python3",
            resources={"metadata": {"path": folder}},
            timeout_func=lambda cell: max(1, round(deadline - time.monotonic())),
            record_timing=False,
            store_widget_state=False,
            coalesce_streams=True,
        )
        try:
            client.execute()
        except CellTimeoutError:
            return [f"It did not finish within {LIMIT_SECONDS} seconds."]
        except CellExecutionError as error:
            return [str(error)]
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not is_erased_bar(output)]
    return [
        f"Cell {cell.execution_count} wrote to stderr:\n{output.text}"
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        if output.get("name") == "stderr"
    ]


def shrink_figures(notebook):
    """Store each figure with a palette, which looks the same in a third of the space."""
    for cell in notebook.cells:
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            if "image/png" in data:
                figure = Image.open(io.BytesIO(base64.b64decode(data["image/png"])))
                small = io.BytesIO()
                figure.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(small, "png")
                data["image/png"] = base64.b64encode(small.getvalue()).decode()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="the notebooks; by default, all")
    parser.add_argument("--save", action="store_true", help="keep the outputs of a clean run")
    arguments = parser.parse_args()
    failed = False
    for path in arguments.paths or sorted(Path(__file__).parent.glob("*.ipynb")):
        notebook, started = nbformat.read(path, as_version=4), time.monotonic()
        faults = execute(notebook)
        seconds = time.monotonic() - started
        print(f"{path.name}: {'FAILED' if faults else 'ok'} in {seconds:.0f} s", flush=True)
        for fault in faults:
            print(fault, flush=True)
        if arguments.save and not faults:
            shrink_figures(notebook)
            nbformat.write(notebook, path)
        failed |= bool(faults)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
