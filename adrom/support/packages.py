"""Finding adrom's other packages, whose short names a user's own files may have too."""

import importlib
import importlib.util
import sys
from pathlib import Path

_HOME = Path(__file__).absolute().parents[2]


class HiddenPackageError(ImportError):
    """A user's package or module is found in place of one of ours."""


def require_ours(name: str) -> None:
    """Make sure that `import name` gives the package that was installed beside adrom."""
    ours = _HOME / name / "__init__.py"
    found = _origin(name)
    if found is None and name not in sys.modules and str(_HOME) not in sys.path:
        # A mere folder hides an editable install, but no package that is on the path.
        sys.path.append(str(_HOME))
        found = _origin(name)
    if found is None or found.resolve() != ours.resolve():
        raise HiddenPackageError(
            f"{_place(name)} hides adrom's own package '{name}': rename it, or work in another "
            "folder"
        )


def load_numerics() -> None:
    """Check `fom` and `rom`, and import `fom`, which loads h5py safely beside DOLFINx."""
    require_ours("fom")
    require_ours("rom")
    importlib.import_module("fom")


def _origin(name: str) -> Path | None:
    spec = importlib.util.find_spec(name)
    return Path(spec.origin) if spec and spec.origin and spec.has_location else None


def _place(name: str) -> str:
    spec = importlib.util.find_spec(name)
    folders = list(spec.submodule_search_locations or ()) if spec else []
    return str(Path(folders[0]).absolute() if folders else _origin(name) or name)
