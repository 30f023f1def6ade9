"""Judgements that choose among ways which are all right.

They are a value, so that a test can pass in others, and send a small model down a large one's path.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    #: With fewer, dividing the graph takes longer than a thread saves.
    nodes_per_thread: int = 20_000
    #: The share of the nodes in one level, beyond which separators take most of the work.
    waist: float = 0.05
    #: Above it, `nested` gives a node to the coordinator. None leaves that to the graph's size.
    hub_degree: float | None = None
    #: Of a reduced core that the coordinator of shards searches alone, in about a second.
    core_entries: int = 2_000_000
    #: A run that is predicted to take longer goes to an existing Ray. Starting actors takes about
    #: 5 s, and they then do only part of the work.
    seconds_for_actors: float = 15
    #: An exact solve that is predicted to take longer is announced.
    long_seconds: float = 60
    #: What an estimate aims for, where no accuracy was asked.
    usual_accuracy: float = 0.01
    #: `approx` is tried where BP's error on small parts is below this share of the accuracy. Those
    #: show about two thirds of the whole error on a mesh. A failed try costs as much as
    #: `sampled`.
    promising: float = 0.5
    #: Message entries that a loopy sweep updates in the time of one exchange.
    round_work: int = 2_000_000
    #: Nodes in a cell of the first trial of `sampled`. Each further trial has four times as many.
    smallest_cell: int = 128
    #: With fewer, the errors of `sampled` are themselves too uncertain.
    fewest_draws: int = 32
    #: On the error that a trial shows, so that one pass of draws usually does.
    trial_margin: float = 1.1
    #: Of the room that `sampled` has. The rest is for draws.
    windows_share: float = 0.25
