"""What the user says about how a table is to be read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from fmp_actors.errors import InputError
from fmp_actors.model.amounts import require_choice, require_count
from fmp_actors.model.nodata import NoData

_DECIMAL_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}
_EXCLUSIVE = (("noise", "noise_column"), ("node", "by_row"), ("shift", "by_row"))


@dataclass(frozen=True)
class TableOptions:
    """Whatever is None is worked out by the rule in `column_choice`, or else asked for.

    A column is given by its heading, or by its number from 1.
    """

    sheet: str | None = None
    decimal: str | None = None
    node: str | None = None
    by_row: bool = False
    value: str | None = None
    noise: float | None = None
    noise_column: str | None = None
    coordinates: Sequence[str] | None = None
    ends: Sequence[str] | None = None
    shift: int | None = None
    drop_unknown: bool = False
    nodata: NoData = None

    #: How the user spells each option that can be given here, such as "--by-row", for messages.
    flags: Mapping[str, str] = field(default_factory=dict, compare=False)
    #: Is told each line for the summary: what was read, and what was left out.
    note: Callable[[str], None] = field(default=lambda _: None, compare=False)

    def __post_init__(self) -> None:
        for name in ("by_row", "drop_unknown"):
            require_choice(name, getattr(self, name), (True, False))
        if self.shift is not None:
            require_count("shift", self.shift, -(10**18))
        if self.decimal is not None and str(self.decimal) not in _DECIMAL_MARKS:
            raise InputError(f"{self.flag('decimal')} must be '.' or ',', not {self.decimal!r}.")
        for one, other in _EXCLUSIVE:
            if getattr(self, one) is not None and getattr(self, other):
                raise InputError(f"Give {self.flag(one)} or {self.flag(other)}, not both.")

    @property
    def decimal_mark(self) -> str | None:
        return None if self.decimal is None else _DECIMAL_MARKS[self.decimal]

    @property
    def expected_headings(self) -> set[str]:
        single = (self.node, self.value, self.noise_column)
        names = (*single, *(self.coordinates or ()), *(self.ends or ()))
        return {str(name).casefold() for name in names if name is not None}

    def flag(self, name: str) -> str:
        return self.flags.get(name, f"`{name}`")

    def advice(self, name: str, with_flag: str, without: str) -> str:
        """`with_flag`, with the option's flag in place of {}, if the user can give it here."""
        return with_flag.format(self.flags[name]) if name in self.flags else without


#: For a caller that offers no options.
NO_OPTIONS = TableOptions()


def as_keywords(*names: str) -> dict[str, str]:
    """`TableOptions.flags` for a function's keywords, or the keys of a scenario."""
    return {name: f"`{name}`" for name in names}
