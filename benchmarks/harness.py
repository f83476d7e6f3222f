"""What the benchmarks share: the public data sets, processor time, and the choice of a part."""

import argparse
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

DATA = Path(os.environ.get("AUTOPATCHER_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def cpu_ms(work: Callable[[], object], repeats: int) -> float:
    """The mean processor time of a call, after one to warm up."""
    work()
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats * 1e3


def run(*parts: Callable[[], None]) -> None:
    """Run every part, or the one named by --only."""
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("--only", choices=[part.__name__ for part in parts])
    only = parser.parse_args().only
    for part in parts:
        if only in (None, part.__name__):
            part()
            print()
