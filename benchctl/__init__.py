"""Bench tester and protocol analyzer for character LCD modules.

The names in `__all__` are the public API. Everything else, in this package and in `decoders` and
`testplans`, is internal and may change in any release.
"""

from benchctl.version import VERSION

# Not from `typing`: the command cannot catch Ctrl-C until this file has run, so it stays quick.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from benchctl.api import (
        BenchctlError,
        BenchError,
        Capture,
        Check,
        Finding,
        InputError,
        Record,
        Screen,
        check,
        decode,
        load_record,
        open_capture,
        run_plan,
        write_report,
    )

__version__ = VERSION
__all__ = [
    "BenchError",
    "BenchctlError",
    "Capture",
    "Check",
    "Finding",
    "InputError",
    "Record",
    "Screen",
    "check",
    "decode",
    "load_record",
    "open_capture",
    "run_plan",
    "write_report",
]


def __getattr__(name: str) -> object:
    # On demand, because the command imports this package before it prints its help.
    if name in __all__:
        import benchctl.api

        return getattr(benchctl.api, name)
    raise AttributeError(f"module 'benchctl' has no attribute {name!r}")
