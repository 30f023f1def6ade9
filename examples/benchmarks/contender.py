"""One solver on one model, in a process of its own, so that its peak memory is its own.

It solves once for each line on standard input, and answers with a line of JSON.
"""

import json
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp

SAMPLED = 8  # nodes whose variances are checked


def sampled_nodes(n):
    return np.random.default_rng(0).choice(n, SAMPLED, replace=False)


def unit_potentials(n):
    units = np.zeros((n, SAMPLED))
    units[sampled_nodes(n), range(SAMPLED)] = 1
    return units


def fmp_solver(J, h, options):
    import fmp_actors as fmp

    def solve():
        result = fmp.solve(J, h, **options)
        answer = {"mean": result.mean, "variance": result.variance, "feedback": result.feedback}
        return answer, {"phases": result.timings, "method": result.method, "error": result.error}

    return solve


def cholmod_solver(J, h, options):
    """It orders, factors and solves for the means. As the `reference`, for some variances too."""
    from cvxopt import cholmod, matrix, spmatrix

    lower = sp.tril(J).tocoo()
    A = spmatrix(lower.data, lower.row.astype(int), lower.col.astype(int))
    sides = np.column_stack([h, unit_potentials(len(h))]) if options.get("reference") else h

    def solve():
        cholmod.linsolve(A, solution := matrix(sides))
        return {"columns": np.array(solution)}, {}

    return solve


def threaded_cholmod_solver(J, h, options):
    from sksparse.cholmod import cholesky

    A = sp.csc_matrix(J)
    return lambda: ({"columns": cholesky(A)(h)[:, None]}, {})


def pardiso_solver(J, h, options):
    from pypardiso import PyPardisoSolver

    solver = PyPardisoSolver(mtype=2)
    upper = sp.csr_matrix(sp.triu(J))
    return lambda: ({"columns": solver.solve(upper, h)[:, None]}, {})


def selinv_solver(J, h, options):
    from selinv import selinv

    lower = sp.csc_array(sp.tril(J))
    return lambda: ({"variance": selinv(lower)}, {})


def cg_solver(J, h, options):
    from scipy.sparse.linalg import cg

    jacobi = sp.diags_array(1 / J.diagonal())
    sides = [h]
    if options.get("reference"):
        sides += [np.eye(1, len(h), node).ravel() for node in options["nodes"]]
    return lambda: (
        {"columns": np.column_stack([cg(J, b, rtol=1e-10, M=jacobi)[0] for b in sides])},
        {},
    )


DIRECT = {
    "CHOLMOD": cholmod_solver,
    "CHOLMOD, threaded": threaded_cholmod_solver,
    "PARDISO": pardiso_solver,
}
SOLVERS = {"fmp": fmp_solver, "SelInv": selinv_solver, "CG": cg_solver} | DIRECT


class Contender:
    """The other end. `runs` has each run's report."""

    def __init__(self, name, folder, **options):
        self._answer = Path(folder, f"{name}.npz")
        self.runs = []
        command = [sys.executable, __file__, name, folder, json.dumps(options)]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self.failure = None if self._process.stdout.readline() else "not available"

    def run(self, limit=600):
        if self.failure:
            return
        time.sleep(0.3)  # the last contender's threads may still be spinning
        timer = threading.Timer(limit, self._process.kill)
        timer.start()
        print(file=self._process.stdin, flush=True)
        reply = next((line for line in self._process.stdout if line.startswith("{")), None)
        in_time = timer.is_alive()
        timer.cancel()
        if reply:
            self.runs.append(json.loads(reply))
        else:
            self.failure = "failed" if in_time and self._process.wait() != -9 else f"over {limit} s"

    def close(self):
        self._process.communicate()

    def finish(self):
        """The last answer."""
        self.close()
        return None if self.failure else dict(np.load(self._answer))

    @property
    def best(self):
        """The fastest run, with the peak memory of the first."""
        return min(self.runs, key=lambda run: run["seconds"]) | {"peak": self.runs[0]["peak"]}


def peak_bytes():
    """The kernel's own high-water mark: getrusage would count the parent's before the exec."""
    status = Path("/proc/self/status")
    return (
        1024 * int(status.read_text().split("VmHWM:")[1].split()[0]) if status.exists() else np.nan
    )


def serve(name, folder, options):
    J = sp.load_npz(Path(folder, "J.npz"))
    h = np.load(Path(folder, "h.npy"))
    try:
        solve = SOLVERS[name](J, h, json.loads(options))
    except ImportError:
        return
    print("ready", flush=True)
    for _ in sys.stdin:
        start = time.perf_counter()
        answer, report = solve()
        report |= {"seconds": time.perf_counter() - start, "peak": peak_bytes()}
        np.savez(Path(folder, f"{name}.npz"), **answer)
        del answer
        print("\n" + json.dumps(report), flush=True)


if __name__ == "__main__":
    serve(*sys.argv[1:])
