"""Pointing one loaded library's calls of some functions at others, on 64-bit Linux.

A shared library calls another's function through a slot of its own global offset table, which the
loader fills in. Writing to that slot affects no other library. The names below are those of elf(5).
"""

import ctypes
import mmap
from collections.abc import Iterator, Mapping

import numpy as np

_HEADER = np.dtype({"names": ["phoff", "phnum"], "formats": ["u8", "u2"], "offsets": [32, 56]})
_SEGMENT = np.dtype(
    {
        "names": ["type", "vaddr", "memsz"],
        "formats": ["u4", "u8", "u8"],
        "offsets": [0, 16, 40],
        "itemsize": 56,
    }
)
_DYNAMIC = np.dtype([("tag", "i8"), ("value", "u8")])
_RELOCATION = np.dtype([("offset", "u8"), ("info", "u8"), ("addend", "i8")])
_SYMBOL_BYTES = 24  # of which the first four say where its name starts
_PT_DYNAMIC, _PT_GNU_RELRO = 2, 0x6474E552
_DT_PLTRELSZ, _DT_STRTAB, _DT_SYMTAB, _DT_RELA, _DT_RELASZ, _DT_JMPREL = 2, 5, 6, 7, 8, 23


def relink(member: int, replacements: Mapping[str, int]) -> None:
    """`member` is any address in the library, and `replacements` has an address for each name."""
    libc = ctypes.CDLL(None, use_errno=True)
    found = (ctypes.c_size_t * 4)()  # a Dl_info
    if not libc.dladdr(ctypes.c_void_p(member), found):
        raise OSError(f"No library is loaded at {member:#x}.")
    base = found[1]
    first, count = _read(base, _HEADER, 1)[0]
    segments = {
        kind: range(base + start, base + start + size)
        for kind, start, size in _read(base + first, _SEGMENT, count)
    }
    relro = segments.get(_PT_GNU_RELRO, range(0))
    read_only = range(_page(relro.start), _page(relro.stop))  # as the loader rounds it

    def protect(slot: int, access: int) -> None:
        page = ctypes.c_void_p(_page(slot)), ctypes.c_size_t(mmap.PAGESIZE)
        if slot in read_only and libc.mprotect(*page, access):
            raise OSError(ctypes.get_errno(), "A library's table of functions cannot be written.")

    for name, slot in _slots(base, segments[_PT_DYNAMIC]):
        if name in replacements:
            protect(slot, mmap.PROT_READ | mmap.PROT_WRITE)
            ctypes.c_size_t.from_address(slot).value = replacements[name]
            protect(slot, mmap.PROT_READ)


def _slots(base: int, dynamic: range) -> Iterator[tuple[str, int]]:
    """The name and the address of each slot that the loader filled in by name."""
    records = _read(dynamic.start, _DYNAMIC, len(dynamic) // _DYNAMIC.itemsize)
    entries = {record[0]: record[1] for record in records}

    def address(tag: int) -> int:  # on most processors the loader has added the base already
        return entries[tag] if entries[tag] >= base else base + entries[tag]

    for table, size in ((_DT_JMPREL, _DT_PLTRELSZ), (_DT_RELA, _DT_RELASZ)):
        if table not in entries:
            continue
        count = entries[size] // _RELOCATION.itemsize
        for offset, info, _ in _read(address(table), _RELOCATION, count):
            if symbol := info >> 32:
                start = ctypes.c_uint32.from_address(address(_DT_SYMTAB) + symbol * _SYMBOL_BYTES)
                yield ctypes.string_at(address(_DT_STRTAB) + start.value).decode(), base + offset


def _read(address: int, record: np.dtype, count: int) -> list[tuple[int, ...]]:
    return np.frombuffer(ctypes.string_at(address, count * record.itemsize), record).tolist()


def _page(address: int) -> int:
    return address - address % mmap.PAGESIZE
