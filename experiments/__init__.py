"""Studies written on adrom's public names: the paper, validation and benchmarks.

The names in `__all__` are the very objects of `adrom`, under their first released home.
"""

from typing import TYPE_CHECKING, Any

import adrom

if TYPE_CHECKING:
    from adrom import (
        Case,
        Fields,
        Recorder,
        Reduction,
        RomResult,
        RunFolder,
        case_names,
        filtered_reference,
        load_case,
        load_reduction,
        reproduce,
        run_all,
        run_compare,
        run_dns,
        run_export,
        run_import,
        run_pod,
        run_rom,
        to_function,
        write_report,
    )

__all__ = [
    "Case",
    "Fields",
    "Recorder",
    "Reduction",
    "RomResult",
    "RunFolder",
    "case_names",
    "filtered_reference",
    "load_case",
    "load_reduction",
    "reproduce",
    "run_all",
    "run_compare",
    "run_dns",
    "run_export",
    "run_import",
    "run_pod",
    "run_rom",
    "to_function",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'experiments' has no attribute '{name}'")
    return getattr(adrom, name)


def __dir__() -> list[str]:
    return __all__
