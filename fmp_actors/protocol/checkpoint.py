"""What a party needs of a checkpoint. The files and the clock are behind this."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

T = TypeVar("T")

Saved: TypeAlias = dict[str, Any]  # arrays and numbers


class Saves(Protocol):
    """One partition's saves of one iterative solve."""

    def due(self) -> bool: ...

    def newest(self) -> int:
        """Its iteration, or 0 if there is none."""

    def read(self, iteration: int) -> Saved | None:
        """None if it is missing or damaged."""

    def write(self, iteration: int, state: Saved) -> None: ...

    def keep_only(self, iteration: int) -> None: ...


class Checkpoint(Protocol):
    @property
    def fingerprint(self) -> str:
        """Of the model's first values."""

    def iterations(self, name: str, layout: list[np.ndarray], strict: bool) -> Saves: ...

    def recall(self, name: str, key: str, use: Callable[[Iterator[np.ndarray]], T]) -> T | None:
        """What `use` makes of the arrays that were kept with that key, if they are whole."""

    def keep(self, name: str, key: str, arrays: Iterable[np.ndarray]) -> None: ...

    def forget(self, name: str) -> None: ...


def slot_of(what: str, address: int) -> str:
    return f"{what}-party{address}"


class Memo:
    """A place for one result of one party. It is keyed by all that the result depends on.

    So a party can use it without asking any other, and sends the same messages either way. Without
    a checkpoint it holds nothing.
    """

    def __init__(
        self, checkpoint: Checkpoint | None, what: str, address: int, *inputs: object
    ) -> None:
        self._checkpoint = checkpoint
        self._name = slot_of(what, address)
        self.key = _key_of(inputs) if checkpoint else ""

    def recall(self, use: Callable[[Iterator[np.ndarray]], T]) -> T | None:
        return self._checkpoint.recall(self._name, self.key, use) if self._checkpoint else None

    def keep(self, arrays: Iterable[np.ndarray]) -> None:
        if self._checkpoint:
            self._checkpoint.keep(self._name, self.key, arrays)

    def forget(self) -> None:
        if self._checkpoint:
            self._checkpoint.forget(self._name)

    def or_else(self, compute: Callable[[], Sequence[np.ndarray]]) -> Sequence[np.ndarray]:
        if (arrays := self.recall(list)) is not None:
            return arrays
        self.keep(found := compute())
        return found


def _key_of(inputs: Iterable[object]) -> str:
    hashed = hashlib.sha256()
    for each in inputs:
        array = np.ascontiguousarray(each)
        hashed.update(f"{array.dtype}{array.shape}".encode())
        hashed.update(array.reshape(-1).view(np.uint8).data)
    return hashed.hexdigest()
