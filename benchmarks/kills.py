"""Kill the program at random moments of every phase, and start it again. On the simulator.

    python -m benchmarks.kills [--kills 50] [--seed 1] [--only speed]

The baseline is what the program itself had acknowledged through a pipe before it died: each row of the diary,
each reading and each sweep must be found again. The kill is the system's own, which no handler can catch.
"""

import argparse
import itertools
import os
import sys
import tempfile
import traceback
from pathlib import Path
from unittest.mock import patch

import numpy as np

from autopatcher.gui import _application
from autopatcher.patching import Phase
from tests.kills import check_reopened, check_resumed, kill

LASTS_S = dict(zip(Phase, (2.5, 0.6, 6, 6, 5, 3, 3, 0.5, 6, 0.5, 9, 7, 4, 20, 30), strict=True))
"""About how long each phase takes in `tests.phases`."""


def offered(config):
    with patch.object(_application, "_ask") as ask:
        _application._ask_to_resume(config)
    return ask.call_args.args[1] if ask.called else []


def trial(phase, rng):
    after_s = rng.uniform(0, LASTS_S[phase])
    with tempfile.TemporaryDirectory() as home:
        os.environ["AUTOPATCHER_HOME"] = home
        words = kill(Path(home), phase, after_s, rng.uniform(0, 0.01))
        lived_s = words.states[-1][0] - words.states[0][0]
        print(f"{phase:11}{lived_s:7.2f}{len(words.rows):6}{words.readings:10}{words.sweeps:8}", end="  ")
        try:
            check_reopened(words)
            assert offered(words.config) == ["Resume it", "Resume it and retract"]
            print("whole, offered, resumed" + ", retracted" * check_resumed(words), flush=True)
        except Exception:
            print("FAILED", traceback.format_exc(), flush=True)
            return False
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=["speed"], help="one kill in each phase")
    options = parser.parse_args()
    rng, count = np.random.default_rng(options.seed), len(Phase) if options.only else options.kills
    print("phase      into s  rows  readings  sweeps  next start")
    passed = sum(trial(phase, rng) for phase in itertools.islice(itertools.cycle(Phase), count))
    print(f"{passed} of {count} sessions were whole, and offered to resume and to retract")
    sys.exit(passed < count)


if __name__ == "__main__":
    main()
