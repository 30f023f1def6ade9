"""How parties talk: to each other, in groups, and with the driver.

A party is a deterministic state machine: `deliver` takes an `Envelope` and returns the envelopes to
send. It knows nothing of processes, clocks or files. Inside, its behaviour is a coroutine, which
yields whenever it needs a message. Its `Communicator` holds early messages back and drops repeated
ones, so neither the order of delivery nor a repeat can change one bit of the answer.

A driver sends every party the same kind of `Command` and collects one `Report` from each. It relays
nothing. Every message is received by its type within the command in which it was sent, and any
other raises a `ProtocolError`. `runtime.recovery` says how a lost party catches up.

    group           gather, scatter, allreduce and sparse_alltoall, over a `Tree` of parties
    ghost_exchange  copies of the values of other partitions' nodes
    trace           when each party worked
"""
