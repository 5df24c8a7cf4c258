"""adrom's own version. It imports none of the numerics, so that --version works anywhere."""

from importlib import metadata


def adrom_version() -> str:
    try:
        return metadata.version("adrom")
    except metadata.PackageNotFoundError:
        return "uninstalled"
