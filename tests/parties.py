"""Running a coroutine on every party of a tree."""

from fmp_actors.comm.commands import Command
from fmp_actors.comm.communicator import Communicator
from fmp_actors.comm.party import Party
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.inline import InlineRuntime


class Together(Command):
    among_partitions = True


def run_parties(steps, tree, command=Command, runtime=InlineRuntime):
    """What `steps(party)` ends with, by party."""

    class Obedient(Party):
        def answer(self, command):
            return steps(self)

    parties = [Obedient(Communicator(address, tree.partitions)) for address in tree.addresses]
    driver = Driver(runtime())
    driver.install(lambda _: parties, tree)
    return driver.ask(command())
