"""Giving a C library random numbers and signal handlers of its own, in place of the process's.

C has one sequence of `rand` for the whole process. A library that seeds it spoils the caller's
numbers, and a draw by any other thread changes the library's result. No lock can prevent that,
since the other thread would not take it. Likewise a library that reports its errors by `raise` puts
its handlers in the place of the caller's, and `signal` cannot put those back with their flags.
"""

import ctypes
import platform
import sys

from llvmlite import binding
from numba.core.compiler_lock import global_compiler_lock

from fmp_actors.system.relinking import relink

# In LLVM's language, since a callback into Python would be too slow for `rand`, and a handler
# leaves `raise` by `longjmp`. With 128 bytes of state, `random_r` gives the sequence of `rand`.
_SOURCE = """
@generator = internal global [16 x i64] zeroinitializer  ; room for a struct random_data
@state = internal global [16 x i64] zeroinitializer
@handlers = internal global [128 x void (i32)*] zeroinitializer

declare i32 @initstate_r(i32, [16 x i64]*, i64, [16 x i64]*)
declare i32 @random_r([16 x i64]*, i32*)
declare i32 @raise(i32)

define void @private_srand(i32 %seed) {
  call i32 @initstate_r(i32 %seed, [16 x i64]* @state, i64 128, [16 x i64]* @generator)
  ret void
}

define i32 @private_rand() {
  %place = alloca i32
  call i32 @random_r([16 x i64]* @generator, i32* %place)
  %number = load i32, i32* %place
  ret i32 %number
}

define void (i32)* @private_signal(i32 %signal, void (i32)* %handler) {
  %place = getelementptr [128 x void (i32)*], [128 x void (i32)*]* @handlers, i32 0, i32 %signal
  %former = load void (i32)*, void (i32)** %place
  store void (i32)* %handler, void (i32)** %place
  ret void (i32)* %former
}

define i32 @private_raise(i32 %signal) {
  %place = getelementptr [128 x void (i32)*], [128 x void (i32)*]* @handlers, i32 0, i32 %signal
  %handler = load void (i32)*, void (i32)** %place
  %none = icmp eq void (i32)* %handler, null
  br i1 %none, label %unhandled, label %handled
handled:
  call void %handler(i32 %signal)
  ret i32 0
unhandled:
  %status = call i32 @raise(i32 %signal)
  ret i32 %status
}
"""

_engines: list[binding.ExecutionEngine] = []  # each owns machine code that a library now calls


def isolate(file: str, *functions: str) -> None:
    """For the library that has the first of these functions that `file` defines or links to.

    The library must then be used by one thread at a time. Without glibc, nothing is done.
    """
    if sys.platform != "linux" or platform.libc_ver()[0] != "glibc" or sys.maxsize < 2**32:
        return
    library = ctypes.CDLL(file)
    member = next(getattr(library, name) for name in functions if hasattr(library, name))
    with global_compiler_lock:
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            opt=0, jit=True
        )
        engine = binding.create_mcjit_compiler(binding.parse_assembly(_SOURCE), machine)
        engine.finalize_object()
        own = {
            name: engine.get_function_address(f"private_{name}")
            for name in ("srand", "rand", "signal", "raise")
        }
    _engines.append(engine)
    ctypes.CFUNCTYPE(None, ctypes.c_uint)(own["srand"])(1)  # as a C program starts
    relink(ctypes.cast(member, ctypes.c_void_p).value or 0, own)
