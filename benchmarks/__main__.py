"""Run the named benchmarks, or all, and print each figure beside its baseline as Markdown."""

import os
import pkgutil
import platform
import sys
from importlib import import_module

import benchmarks
from benchmarks.figure import CannotRunError

_VERDICTS = {True: "met", False: "**missed**", None: ""}


def main(wanted: list[str]) -> int:
    known = [
        module.name
        for module in pkgutil.iter_modules(benchmarks.__path__)
        if not module.ispkg and module.name not in ("__main__", "figure")
    ]
    if unknown := set(wanted) - set(known):
        print(f"No benchmark {', '.join(unknown)}. Known: {', '.join(known)}.", file=sys.stderr)
        return 2
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in wanted or known:
        print(f"\n## {name}\n", flush=True)
        try:
            figures = import_module(f"benchmarks.{name}").run()
        except CannotRunError as reason:
            print(f"Not run: {reason}.")
            continue
        print("| Work | Measured | Baseline | Target | |\n|---|---|---|---|---|")
        for f in figures:
            print(f"| {f.work} | {f.measured} | {f.baseline} | {f.target} | {_VERDICTS[f.met]} |")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
