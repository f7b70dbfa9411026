"""What every benchmark shares. Import it first: it limits BLAS to one thread."""

import argparse
import os
import re
from pathlib import Path

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"

DOCS = Path(__file__).resolve().parent.parent / "docs"


def command_line(description, tables):
    """Run the tables that the command line names; each is a function of the options."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="+", choices=[*tables, "all"])
    parser.add_argument("--jobs", type=int, default=2, help="parallel processes")
    parser.add_argument("--write", action="store_true", help="update the tables in docs/")
    options = parser.parse_args()
    for name in tables if "all" in options.tables else options.tables:
        rows = tables[name](options)
        lines = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
        lines.insert(1, "|" + "---|" * len(rows[0]))
        print(f"\n{name}\n" + "\n".join(lines), flush=True)
        if options.write:
            _write(name, "\n".join(lines))


def _write(name, table):
    marked = re.compile(rf"(<!-- table: {name} -->\n)(?:\|.*\n)*")
    for page in DOCS.glob("*.md"):
        text, found = marked.subn(lambda match: f"{match[1]}{table}\n", page.read_text())
        if found:
            page.write_text(text)
            return
    raise SystemExit(f"No page in docs/ has the marker <!-- table: {name} -->.")


def run_all(function, tasks, options):
    """``function(*task)`` for each task, in parallel."""
    from joblib import Parallel, delayed

    return Parallel(options.jobs)(delayed(function)(*task) for task in tasks)
