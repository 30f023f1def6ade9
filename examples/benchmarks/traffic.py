"""Count the traffic and the coordinator's memory for 2 to 256 partitions, beside their formulas.

python examples/benchmarks/traffic.py

An actor's memory is traced while a fresh copy of it is given the run's messages again.
"""

import pickle
import tracemalloc
from collections import defaultdict
from math import ceil, log2, sqrt
from unittest.mock import patch

import fmp_actors as fmp
from fmp_actors.comm.messages import COORDINATOR, host_of
from fmp_actors.runtime.inline import InlineRuntime

PARTITIONS = (2, 4, 16, 64, 256)


def dense_coordinator(k, P):
    return 8 * (4 + P) * k**2 + 2000 * (P + 6)


def exact(n, k, P, iterations):
    sent = P * (16 * k**2 + 36 * k + 8 * (k + 3) * log2(n))
    return 2 * P + 1, sent, dense_coordinator(k, P)


def nested(n, k, P, iterations):
    """Each level's tiles send the triangles of their borders up, and get as much back."""
    tilings = [
        (2 ** (level // 2), 2 ** (level - level // 2)) for level in range(1, ceil(log2(P)) + 1)
    ]
    sent = [32 * n * (a + b - 2) ** 2 / (a * b) for a, b in tilings]
    within_hosts = sent[-1] / 2 if P > 2 else 0
    return 3 * len(tilings), sum(sent) - within_hosts, 45 * n


def approx(n, k, P, iterations):
    ghosts = 5 * sqrt(n) * (sqrt(P) - 1)
    return 3 * iterations + 10, 8 * (k + 2) * iterations * (ghosts + 6 * P), dense_coordinator(k, P)


class Listening(InlineRuntime):
    """Keeps copies of each actor's parties and mail."""

    def install(self, parties):
        super().install(parties)
        self.parties = defaultdict(list)
        self._mail = defaultdict(list)
        for address, party in self._parties.items():
            self.parties[host_of(address)].append(pickle.dumps(party))

    def _deliver(self, envelope):
        self._mail[host_of(envelope.recipient)].append(pickle.dumps(envelope))
        return super()._deliver(envelope)

    def solve(self, model, **options):
        with patch("fmp_actors.solver.engine.open_runtime", lambda *_: self):
            return fmp.solve(model, **options)

    def peak_memory(self, actor):
        tracemalloc.start()
        parties = {party.address: party for party in map(pickle.loads, self.parties[actor])}
        for message in self._mail[actor]:
            envelope = pickle.loads(message)
            parties[envelope.recipient].deliver(envelope)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        for party in parties.values():
            party.retire()
        return peak


def compare(formulas, model, partitions):
    """k, and then rounds, bytes and the coordinator's memory: as counted, and by the formulas."""
    runtime = Listening()
    result = runtime.solve(model, method=formulas.__name__, partitions=partitions, check=0)
    counted = result.traffic.rounds, result.traffic.bytes, runtime.peak_memory(COORDINATOR)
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
