"""Cases, run folders and reports: each command of the command line as a Python function.

The names in `__all__` are the public interface. They load on first use, so that
`adrom --help` starts at once and nothing imports DOLFINx before it must.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.case import Case, case_names, load_case
    from experiments.comparison import run_compare
    from experiments.dns import run_dns
    from experiments.export import run_export
    from experiments.fields import Fields
    from experiments.folder import RunFolder
    from experiments.importing import run_import
    from experiments.paper import reproduce
    from experiments.pipeline import run_all
    from experiments.pod import run_pod
    from experiments.recorder import Recorder, to_function
    from experiments.reduction import Reduction, load_reduction
    from experiments.references import filtered_reference
    from experiments.report import write_report
    from experiments.results import RomResult
    from experiments.roms import run_rom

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

_MODULES = {
    "Case": "case",
    "Fields": "fields",
    "Recorder": "recorder",
    "Reduction": "reduction",
    "RomResult": "results",
    "RunFolder": "folder",
    "case_names": "case",
    "filtered_reference": "references",
    "load_case": "case",
    "load_reduction": "reduction",
    "reproduce": "paper",
    "run_all": "pipeline",
    "run_compare": "comparison",
    "run_dns": "dns",
    "run_export": "export",
    "run_import": "importing",
    "run_pod": "pod",
    "run_rom": "roms",
    "to_function": "recorder",
    "write_report": "report",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'experiments' has no attribute '{name}'")
    importlib.import_module("fom")  # it loads h5py in a way that is safe beside DOLFINx
    return getattr(importlib.import_module(f"experiments.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
