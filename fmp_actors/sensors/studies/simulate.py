"""The public function that runs one simulation."""

from collections.abc import Hashable, Iterable

from numpy.typing import ArrayLike

from fmp_actors.errors import InputError
from fmp_actors.model.model import Model
from fmp_actors.sensors.protocols.choices import Choices
from fmp_actors.sensors.protocols.protocol import Protocol
from fmp_actors.sensors.radio.network import Network
from fmp_actors.sensors.studies.run import Run
from fmp_actors.sensors.studies.simulation import Simulation


def simulate(
    model: Model,
    network: Network,
    *,
    method: str | type[Protocol] = Choices.method,
    k: int | None = Choices.k,
    selection: str = Choices.selection,
    feedback: Iterable[int] | None = Choices.feedback,
    correction: str = Choices.correction,
    coordinator: Hashable | None = Choices.coordinator,
    coordinated: bool = Choices.coordinated,
    election: bool = Choices.election,
    delivery: str = Choices.delivery,
    schedule: str = Choices.schedule,
    broadcast: bool = Choices.broadcast,
    period: float | None = Choices.period,
    tol: float = Choices.tol,
    damping: float = Choices.damping,
    max_iter: int = Choices.max_iter,
    bits: int = Choices.bits,
    repair: bool = Choices.repair,
    timeout: float | None = Choices.timeout,
    max_time: float = Choices.max_time,
    epochs: Iterable[ArrayLike] | None = Choices.epochs,
    interval: float = Choices.interval,
    seed: int = Choices.seed,
    trace: bool = Choices.trace,
) -> Run:
    """Run a protocol on motes that each own one node of the model, and report what it cost.

    Args:
        model: A `Model` in memory.
        network: The motes and their radios. Its graph has the model's labels for nodes.
        method: "exact", "approx" or "lbp", as for `solve`; "sink", which collects every row at
            one mote, solves there, and sends each answer back; or your subclass of `Protocol`.
        k: How many feedback nodes "approx" takes. The default is ⌈ln n⌉.
        selection: How it picks them: "weights", "spectral" or "worst".
        feedback: The indices of your own feedback nodes.
        correction: Correct the means by the "gains", or by a second pass of "bp".
        coordinator: The mote that solves for the feedback nodes, or is the sink. The default is a
            central one.
        coordinated: If False, each feedback node solves the small system for itself, and corrects
            the motes nearest to it.
        election: Whether the feedback nodes are chosen over the radio, or are known for free.
        delivery: "acknowledged", or "best-effort", where the next message supersedes a lost one.
        schedule: Loopy BP goes by "synchronous" rounds, by "asynchronous" timers, or by timers that
            send a message only "on-change".
        broadcast: Whether loopy BP broadcasts each mote's totals, in place of a message to each
            neighbour.
        period: The seconds of such a round or timer. The default is 1.5 times what the busiest mote
            needs.
        tol: The relative change that is worth sending. It is at least the rounding of `bits`.
        damping: The share of each old message that a loopy update keeps.
        max_iter: The most updates of one mote.
        bits: 64, 32 or 16, for each value on the air. Motes compute in 64.
        repair: Whether a built-in protocol notices a death, and finishes with the survivors.
        timeout: The seconds of silence after which a mote probes one that it depends on. By default
            it is 100 times a hop's time, and probes begin only at the first death.
        max_time: The most simulated seconds, for each epoch.
        epochs: A new potential h for each later epoch. Motes keep all that does not depend on h.
        interval: The seconds from one epoch to the next, also for the projected lifetime.
        seed: Decides all that is random, so that one seed gives one run.
        trace: Whether to keep a record of every frame.

    Returns:
        The `Run` of the first epoch, with the later ones in its `epochs`. One that fails is
        returned too: see its `outcome`.

    Raises:
        InputError: The model, the network or a choice cannot be used, or your protocol failed.
        NotPositiveDefiniteError: J is indefinite or singular.
        ResourceError: The motes, feedback nodes, epochs or trace would not fit in memory.

    Example:
        >>> network = fmp.sensors.Network(fmp.neighbour_graph(np.arange(4.0)[:, None], radius=1))
        >>> run = fmp.sensors.simulate(fmp.gallery.grid(2), network)
        >>> run.converged, run.mean_error < 1e-9
        (True, True)
    """
    arguments = dict(locals())
    if not isinstance(model, Model) or not isinstance(network, Network):
        raise InputError("simulate takes a Model in memory, and a sensors.Network.")
    return Simulation(model, network, Choices.among(arguments)).run()
