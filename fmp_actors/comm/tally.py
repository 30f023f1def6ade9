"""Adding up what the parties say that they have sent."""

from collections import Counter

from fmp_actors.comm.messages import Traffic, host_of
from fmp_actors.comm.reports import Report


class Tally:
    """Of all the parties that were ever installed."""

    def __init__(self) -> None:
        self.rounds = 0
        self._living: dict[int, tuple[Traffic, dict[int, int]]] = {}  # as each last reported
        self._retired = Traffic()
        self._retired_flows: Counter[tuple[int, int]] = Counter()

    def record(self, address: int, report: Report) -> None:
        self._living[address] = report.traffic, report.bytes_to
        self.rounds = max(self.rounds, report.traffic.rounds)

    def retire(self, address: int) -> None:
        """The next party with that address counts from 0."""
        traffic, bytes_to = self._living.pop(address)
        self._retired = self._total([self._retired, traffic])
        self._retired_flows.update(_by_hosts(address, bytes_to))

    @property
    def traffic(self) -> Traffic:
        return self._total([self._retired, *(traffic for traffic, _ in self._living.values())])

    @property
    def flows(self) -> dict[tuple[int, int], int]:
        """The bytes, by host and host."""
        flows = self._retired_flows.copy()
        for address, (_, bytes_to) in self._living.items():
            flows.update(_by_hosts(address, bytes_to))
        return dict(flows)

    def _total(self, parts: list[Traffic]) -> Traffic:
        return Traffic(
            rounds=self.rounds,
            messages=sum(part.messages for part in parts),
            bytes=sum(part.bytes for part in parts),
            boundary_messages=sum(part.boundary_messages for part in parts),
        )


def _by_hosts(address: int, bytes_to: dict[int, int]) -> dict[tuple[int, int], int]:
    return {(host_of(address), to): size for to, size in bytes_to.items()}
