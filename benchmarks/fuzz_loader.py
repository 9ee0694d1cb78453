"""Damage our own models at random, and see that none gives a traceback, a crash or a hang.

python benchmarks/fuzz_loader.py --seed 1 --count 5000 --keep failures
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

from fuzzing.harness import FAULTS, results, write
from fuzzing.mutations import mutated


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--keep", type=Path, help="a folder for the models that fail, each with its scenario")
    parser.add_argument("--verbose", action="store_true", help="print every refusal too")
    arguments = parser.parse_args()
    started, counts = time.perf_counter(), Counter[str]()
    for number, (kind, text) in enumerate(results(mutated(arguments.seed, n) for n in range(arguments.count))):
        counts[kind] += 1
        if kind in FAULTS or (text and arguments.verbose):
            print(f"model {number}: {kind}: {text}", flush=True)
        if kind in FAULTS and arguments.keep:
            write(mutated(arguments.seed, number), arguments.keep / f"{arguments.seed}-{number}")
    print(
        f"{arguments.count} models in {time.perf_counter() - started:.0f} s: {counts['loaded']} loaded, "
        f"{counts['refused'] + counts['guarded']} refused ({counts['guarded']} after the engine failed in the "
        f"rehearsal); {', '.join(f'{kind}: {counts[kind]}' for kind in FAULTS)}"
    )
    sys.exit(any(counts[kind] for kind in FAULTS))


if __name__ == "__main__":
    main()
