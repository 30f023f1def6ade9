"""`solve` and `Solver`."""

import os
from collections.abc import Callable, Iterable
from typing import Self

import scipy.sparse as sp
from numpy.typing import ArrayLike

from fmp_actors import cost_model
from fmp_actors.arrays import Floats, Matrix
from fmp_actors.errors import (
    InputError,
)
from fmp_actors.model.amounts import plain, require_count
from fmp_actors.model.checks import combinations, potentials
from fmp_actors.model.model import Model
from fmp_actors.runtime.progress import Progress
from fmp_actors.solver.engine import Engine
from fmp_actors.solver.gate import require_room_to_gather, warn_of_errors
from fmp_actors.solver.options import Options, Partitions, node_indices
from fmp_actors.solver.queries.combinations import edges_of, variances_of
from fmp_actors.solver.queries.queries import symmetric_matrix
from fmp_actors.solver.result import Result, independent_copy
from fmp_actors.store.shards import ShardedModel
from fmp_actors.system.threads import serial_blas


def solve(
    model: Model | ShardedModel | Matrix,
    h: ArrayLike | None = None,
    *,
    method: str = Options.method,
    k: int | None = Options.k,
    selection: str = Options.selection,
    feedback: Iterable[int] | None = Options.feedback,
    partitions: Partitions = Options.partitions,
    backend: str = Options.backend,
    address: str | None = Options.address,
    tol: float = Options.tol,
    max_iter: int = Options.max_iter,
    damping: float = Options.damping,
    schedule: str = Options.schedule,
    correction: str = Options.correction,
    inner: str = Options.inner,
    seed: int = Options.seed,
    accuracy: float | None = Options.accuracy,
    check: int = Options.check,
    output: str | os.PathLike[str] | None = Options.output,
    checkpoint: str | os.PathLike[str] | None = Options.checkpoint,
    max_restarts: int = Options.max_restarts,
    memory: float | str | None = Options.memory,
    scratch: str | os.PathLike[str] | None = Options.scratch,
    progress: bool | Callable[[Progress], object] | None = Options.progress,
) -> Result:
    """Find every mean, J⁻¹h, and every variance, the diagonal of J⁻¹.

    With no options the answer is exact if memory allows, and otherwise a warning says so.

    Args:
        model: A `Model`, a model in shards, or a matrix J.
        h: The potential, when `model` is a matrix. The default is zero.
        method: "exact" breaks every cycle with feedback nodes, and "nested" dissects the graph;
            both are exact. "sampled" estimates the variances to a given accuracy, by random draws.
            "approx" has k feedback nodes and "lbp" none; they estimate them by loopy sweeps. "auto"
            takes the faster exact method that fits in memory. If none fits, or if `accuracy` is
            given, it takes the quickest way to that accuracy. A method that is named is never
            swapped for another.
        k: How many feedback nodes "approx" takes. The default is ⌈ln n⌉.
        selection: How "approx" picks them: "weights", "spectral" or "worst".
        feedback: The indices of your own feedback nodes. "nested" adds its separator to them.
        partitions: A count, or each node's partition number. The default suits the machine.
        backend: "inline" runs in this process, and "ray" on actors. "auto" uses Ray when there is
            an `address`, and otherwise only where that pays.
        address: A Ray cluster, or "local" for a private one. The default is RAY_ADDRESS.
        tol: The relative residual at which loopy sweeps stop.
        max_iter: The iterations after which they give up. It also limits the draws of "sampled".
        damping: The share of each old message that a loopy sweep keeps.
        schedule: "inplace", or "synchronous" as in the paper.
        correction: Correct the means by the "gains", or by a second pass of "bp".
        inner: How "approx" finds its gains and means: "bp" or "cg". "auto" is "cg", unless
            `damping`, `schedule` or `correction` asks for a way of running BP.
        seed: Decides the draws of "sampled", and which nodes `check` takes.
        accuracy: The mean relative error of the variances to stay within. For "sampled", and for
            "auto" when nothing exact fits, the default is 0.01.
        check: How many nodes are solved exactly to measure the error of an approximation.
        output: For a model in shards, a folder in which the partitions write the results. If its
            name ends in .parquet, those are Parquet parts with node, mean and variance.
        checkpoint: A folder in which the work is saved as it goes, and from which the same call
            resumes.
        max_restarts: How many losses of actors or nodes may come in a row with no progress
            between them.
        memory: What the run may use, in bytes or as text such as "8GB". The default is all that
            is available.
        scratch: A folder on each machine's own disk, where "nested" keeps its factors if they do
            not fit in memory.
        progress: True for a bar, or a function. That is given an object with the attributes
            `phase`, `iteration`, `residual` and `fraction`.

    Returns:
        A `Result`, with `mean` and `variance` in the order of the nodes.

    Raises:
        InputError: The model or an option cannot be used.
        NotPositiveDefiniteError: J is indefinite, singular, or too ill-conditioned for 64 bits.
        ResourceError: The method does not fit in memory, or the disk of `scratch` is full.
        ConvergenceError: Iterations did not converge, or the accuracy cannot be reached.
        ClusterError: Ray could not be reached, or actors were lost again and again.

    Warns:
        ApproximationWarning: "auto" could afford no exact method.
        PrecisionWarning: Rounding may have cost more than a millionth.
        UserWarning: "auto" is about to start an exact solve of over a minute.

    Example:
        >>> result = fmp.solve([[2, -1], [-1, 2]], [1, 1])
        >>> result.mean.round(3), result.variance.round(3)
        (array([1., 1.]), array([0.667, 0.667]))
    """
    options = Options.among(locals())
    if not isinstance(model, Model | ShardedModel):
        model = Model(model, h)
    elif h is not None:
        raise InputError("The model has its own h. Pass Model(model.J, h), or use Solver.mean(h).")
    if isinstance(model, ShardedModel) and output is None:
        require_room_to_gather(cost_model.GATHERED_BYTES_PER_NODE * model.n, options)
    with serial_blas(), solver_with(model, options) as solver:
        return solver._engine.marginals()


class Solver:
    """A model that is eliminated once, and then answers many questions.

    On Ray it keeps its actors until it is closed, so use it in a `with` block. One thread may use
    it at a time. Every array that it returns is the caller's own, to change at will.

    Args:
        model: A `Model`, a model in shards, or a matrix J.
        method: This and all the other keywords are those of `solve`, with the same defaults.

    Raises:
        FmpError: As `solve` does, and it gives the same warnings.

    Example:
        >>> with fmp.Solver([[2, -1], [-1, 2]]) as solver:
        ...     solver.mean([3, 0]).round(3)
        array([2., 1.])
    """

    def __init__(
        self,
        model: Model | ShardedModel | Matrix,
        *,
        method: str = Options.method,
        k: int | None = Options.k,
        selection: str = Options.selection,
        feedback: Iterable[int] | None = Options.feedback,
        partitions: Partitions = Options.partitions,
        backend: str = Options.backend,
        address: str | None = Options.address,
        tol: float = Options.tol,
        max_iter: int = Options.max_iter,
        damping: float = Options.damping,
        schedule: str = Options.schedule,
        correction: str = Options.correction,
        inner: str = Options.inner,
        seed: int = Options.seed,
        accuracy: float | None = Options.accuracy,
        check: int = Options.check,
        output: str | os.PathLike[str] | None = Options.output,
        checkpoint: str | os.PathLike[str] | None = Options.checkpoint,
        max_restarts: int = Options.max_restarts,
        memory: float | str | None = Options.memory,
        scratch: str | os.PathLike[str] | None = Options.scratch,
        progress: bool | Callable[[Progress], object] | None = Options.progress,
    ) -> None:
        options = Options.among(locals())
        self._open(model if isinstance(model, Model | ShardedModel) else Model(model), options)

    def _open(self, model: Model | ShardedModel, options: Options) -> None:
        self._labels = model.labels
        self._engine = Engine(model, options)
        with self._engine.closed_on(BaseException), self._engine.asking() as computation:
            warn_of_errors(computation)

    def marginals(self) -> Result:
        """Every mean and variance, for the model's own h.

        Raises:
            InputError: One of them is beyond the range of 64-bit floats.
            ConvergenceError: The accuracy cannot be reached.

        Example:
            >>> fmp.Solver([[4.0]]).marginals().variance
            array([0.25])
        """
        return independent_copy(self._engine.marginals())

    def mean(self, h: ArrayLike) -> Floats:
        """J⁻¹h, for a new h that is shaped (n,), or (n, m) for m potentials at once.

        Raises:
            InputError: h does not fit the model, or a mean is beyond the range of 64-bit floats.
            ConvergenceError: The iterations of an estimating method did not converge.

        Example:
            >>> fmp.Solver([[4.0]]).mean([[2, 8]])
            array([[0.5, 2. ]])
        """
        columns = potentials(h, self._labels)
        with self._engine.querying() as computation:
            means = computation.queries.means(columns if columns.ndim == 2 else columns[:, None])
        return means.reshape(columns.shape)

    def logdet(self) -> float:
        """The natural logarithm of the determinant of J.

        Under constraints it is that of ZᵀJZ, where the columns of Z are an orthonormal basis of the
        solutions of Ax = 0. For a Laplacian that sums to zero on each island, that determinant is
        the product of its positive eigenvalues.

        Raises:
            InputError: The method was not an exact one, and so did not factor J.

        Example:
            >>> round(fmp.Solver([[2, -1], [-1, 2]]).logdet(), 4)  # ln 3
            1.0986
        """
        with self._engine.asking("The log-determinant") as computation:
            return computation.log_determinant

    def edge_covariance(self) -> sp.csr_array:
        """J⁻¹ at every entry that J stores, as a sparse matrix.

        If J stores zeros, this takes a second elimination, which has them for edges.

        Raises:
            InputError: The method was not an exact one, and so did not factor J.
            ResourceError: The answer, or that second elimination, does not fit in memory.

        Example:
            >>> fmp.Solver([[2, -1], [-1, 2]]).edge_covariance().toarray().round(3)
            array([[0.667, 0.333],
                   [0.333, 0.667]])
        """
        with self._engine.querying("The edge covariance") as computation:
            return symmetric_matrix(edges_of(computation), len(self._labels))

    def variance_of(self, A: Matrix) -> Floats:
        """The variance of each entry of Ax, which is the diagonal of A J⁻¹ Aᵀ.

        After an exact method, all the rows whose nodes are neighbours together cost about as much
        as `marginals`. Many short rows of nodes that are merely close take a second elimination
        instead. Any other row costs one solve.

        Args:
            A: A sparse or dense matrix, with a column for each node. One row may be a vector.

        Raises:
            InputError: A does not fit the model, or a variance is beyond the range of floats.
            ConvergenceError: The iterations of an estimating method did not converge.

        Example:
            >>> fmp.Solver([[2, -1], [-1, 2]]).variance_of([[1, 1], [1, -1]]).round(3)
            array([2.   , 0.667])
        """
        rows = combinations(A, self._labels, "A")[0]
        with self._engine.querying() as computation:
            return variances_of(rows, computation)

    def covariance(self, nodes: Iterable[int]) -> Floats:
        """The dense joint covariance of a few nodes, given by index. Each costs one solve.

        Raises:
            InputError: There is no such index, or a variance is beyond the range of 64-bit floats.
            ResourceError: The answer does not fit in memory.
            ConvergenceError: The iterations of an estimating method did not converge.

        Example:
            >>> fmp.Solver([[2, -1], [-1, 2]]).covariance([1]).round(3)
            array([[0.667]])
        """
        indices = node_indices("nodes", nodes, len(self._labels))
        with self._engine.querying() as computation:
            return computation.queries.covariance(indices)

    def sample(self, count: int, seed: int = 0) -> Floats:
        """`count` independent draws from the model, shaped (count, n).

        A seed gives the same draws for the same method and partitions.

        Raises:
            InputError: The method was "approx" or "lbp", or a draw is beyond the range of floats.
            ResourceError: The draws do not fit in memory.

        Example:
            >>> fmp.Solver(fmp.gallery.grid(4)).sample(3).shape
            (3, 16)
        """
        require_count("count", plain(count), 0)
        require_count("seed", plain(seed), 0)
        with self._engine.querying() as computation:
            computation.method.require_samples()
            return computation.queries.samples(int(count), int(seed))

    def update(self, J: Matrix, h: ArrayLike | None = None) -> None:
        """Eliminate new values without planning again. Later questions are about those.

        If this raises an error, the Solver goes on as it was before the call. Only an interrupt,
        a ClusterError, or an error that is not this package's closes it.

        Args:
            J: On the pattern of the Solver's first J, or on a part of it. The zeros which that J
                stored belong to its pattern; the first update that fills one plans once more.
            h: A new potential. The default is to keep the present one.

        Raises:
            InputError: J has an entry outside the pattern, which the message names; or the model
                is in shards; or the method was not an exact one.
            NotPositiveDefiniteError: The new J is not. The next update may still succeed.

        Warns:
            PrecisionWarning: Rounding may have cost more than a millionth.

        Example:
            >>> with fmp.Solver([[2, -1], [-1, 2]]) as solver:
            ...     solver.update([[4, 0], [0, 2]], h=[1, 1])
            ...     solver.marginals().mean
            array([0.25, 0.5 ])
        """
        self._engine.update(J, h)

    def close(self) -> None:
        """Free the eliminated model and its actors. Later questions raise InputError.

        Example:
            >>> solver = fmp.Solver([[4.0]])
            >>> solver.close()
        """
        self._engine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._engine.close(finished=error is None)


def solver_with(model: Model | ShardedModel, options: Options) -> Solver:
    """For options that no keywords can give."""
    solver = Solver.__new__(Solver)
    solver._open(model, options)
    return solver
