"""Random small pairs against Singular: python -m tests.benchmarks.differential [PAIRS] [SEED]."""

import sys
from collections import Counter

import numpy as np

import cpident
from tests.exact import peers


def main(count=2000, seed=0):
    rng, tally = np.random.default_rng(seed), Counter()
    for start in range(0, count, 100):
        pairs = [peers.random_pair(rng) for _ in range(min(100, count - start))]
        for (A, B), zeros in zip(pairs, peers.singular_zeros(pairs)):
            report = cpident.certify(A, B)
            tally[f"{report.verdict} {report.region or ''}".strip()] += 1
            if report.verdict == "undecided":
                print("undecided:", A, B, flush=True)
                continue
            cpident.verify(report)
            tally["identifiable over the reals alone"] += bool(
                report.region and not report.complex_identifiable
            )
            tally["left to the checker, as the zeros are infinitely many"] += zeros.real is None
            if differences := peers.disagreements(report, A, B, zeros):
                tally["disagreements"] += 1
                print("disagreement:", A, B, differences, flush=True)
    print(f"| Of {count} pairs | Number |\n| --- | --- |")
    for name in sorted({*tally, "disagreements", "undecided"}):
        print(f"| {name} | {tally[name]} |")
    return tally["disagreements"] > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
