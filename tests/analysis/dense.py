"""The paper's quantities, by dense algebra."""

import numpy as np

AS_IN_THE_PAPER = {"schedule": "synchronous", "correction": "bp", "inner": "bp"}


def some_nodes(model, seed, share=0.3):
    return np.flatnonzero(np.random.default_rng(seed).random(model.n) < share)


def dense_radius(model, feedback=()):
    J = model.J.toarray()
    R = abs(J / np.sqrt(np.outer(np.diag(J), np.diag(J))) - np.eye(model.n))
    rest = np.delete(np.arange(model.n), list(feedback))
    return np.linalg.eigvalsh(R[np.ix_(rest, rest)]).max(initial=0)
