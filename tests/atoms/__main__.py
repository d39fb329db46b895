"""Solves random models made of CVXPY's atoms, and compares each answer with Clarabel's.

python -m tests.atoms 3000 [--first SEED]
"""

import faulthandler
import sys
from collections import Counter

from cdcs_py.cvxpy import CDCS
from tests.atoms.verdicts import AGREED, FALSE, KINDS, verdict
from tests.differential import asked_seeds

HANG_SECONDS = 600  # for one model, compilation included


def main():
    tally = Counter()
    for seed in asked_seeds(__doc__):
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        kind, status, reason = verdict(seed, CDCS(threads=1))
        tally[status, kind] += 1
        if kind != AGREED:
            print(f"seed {seed}: {kind}: {status}; {reason}", flush=True)
    faulthandler.cancel_dump_traceback_later()
    print(f"{'our status':24}", *(f"{kind:>9}" for kind in KINDS))
    for status in sorted({status for status, _ in tally}):
        print(f"{status:24}", *(f"{tally[status, kind]:9}" for kind in KINDS))
    return int(any(kind == FALSE for _, kind in tally))


if __name__ == "__main__":
    sys.exit(main())
