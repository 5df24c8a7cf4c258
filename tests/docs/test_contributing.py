import re

from tests.support import ROOT

TEXT = (ROOT / "CONTRIBUTING.md").read_text()


def test_its_paths_exist():
    paths = re.findall(r"`(\w+/[\w./-]+)`", TEXT) + re.findall(r"\]\(([^)#]+)", TEXT)
    assert paths and [path for path in paths if not (ROOT / path).exists()] == []


def test_the_map_has_every_room():
    for package in ("experiments", "adrom", "fom", "rom"):
        (row,) = re.findall(rf"^\| `{package}` \|.*\|(.*)\|$", TEXT, re.MULTILINE)
        rooms = {path.parent.name for path in ROOT.glob(f"{package}/*/__init__.py")}
        assert set(re.findall(r"`(\w+)`", row)) == rooms
