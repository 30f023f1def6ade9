"""Count the traffic and the coordinator's memory for 2 to 256 partitions, beside their formulas.

    python examples/benchmarks/traffic.py

The coordinator's memory is traced while a fresh copy of it is given the run's messages again.
"""

import pickle
import tracemalloc
from math import log2, sqrt
from unittest.mock import patch

import fmp_actors as fmp
from fmp_actors.protocol.messages import COORDINATOR
from fmp_actors.runtime.inline import InlineRuntime

PARTITIONS = (2, 4, 16, 64, 256)


def dense_coordinator(k, P):
    return 8 * (4 + P) * k**2 + 2000 * (P + 6)


def exact(n, k, P, iterations):
    sent = P * (16 * k**2 + 36 * k + 8 * (k + 3) * log2(n))
    return 2 * P + 1, sent, dense_coordinator(k, P)


def nested(n, k, P, iterations):
    return 4, 32 * k**2 / P + 96 * k, k**2 / P * (80 + 7 * log2(P))


def approx(n, k, P, iterations):
    ghosts = 5 * sqrt(n) * (sqrt(P) - 1)
    return 3 * iterations + 10, 8 * (k + 2) * iterations * (ghosts + 6 * P), dense_coordinator(k, P)


class Listening(InlineRuntime):
    def install(self, parties, partitions):
        super().install(parties, partitions)
        self.coordinator = pickle.dumps(self._parties[COORDINATOR])
        self.mail = []

    def send(self, envelopes):
        self.mail += [pickle.dumps(e) for e in envelopes if e.recipient == COORDINATOR]
        super().send(envelopes)

    def coordinator_memory(self):
        tracemalloc.start()
        coordinator = pickle.loads(self.coordinator)
        for message in self.mail:
            coordinator.deliver(pickle.loads(message))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak


def compare(formulas, model, partitions):
    """k, and then rounds, bytes and the coordinator's memory: as counted, and by the formulas."""
    runtime = Listening()
    with patch("fmp_actors.solver.backends.ThreadedRuntime", lambda: runtime):
        result = fmp.solve(model, method=formulas.__name__, partitions=partitions, check=0)
    counted = result.traffic.rounds, result.traffic.bytes, runtime.coordinator_memory()
    k = len(result.feedback)
    return k, counted, formulas(model.n, k, partitions, result.iterations)


def main():
    print("| Method | P | k | Rounds | Formula | kB sent | Formula | Coordinator kB | Formula |")
    print("|---" * 9 + "|")
    grid = fmp.gallery.grid(500)
    for formulas, model in ((exact, fmp.gallery.hubs(250_000)), (nested, grid), (approx, grid)):
        for partitions in PARTITIONS:
            k, counted, predicted = compare(formulas, model, partitions)
            pairs = zip(counted, predicted, (1, 1000, 1000), strict=True)
            cells = [f"{value / unit:,.0f}" for *pair, unit in pairs for value in pair]
            print("|", " | ".join([formulas.__name__, str(partitions), f"{k:,}", *cells]), "|")


if __name__ == "__main__":
    main()
