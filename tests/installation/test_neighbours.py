"""A user's own `experiments`, `rom` or `fom` in the working folder."""

import os

import pytest

from tests.support import ROOT, run_adrom, run_python

FORMS = {"data": "{}/results.csv", "package": "{}/__init__.py", "module": "{}.py"}


def beside(folder, **forms):
    """Options for a run in `folder`, with a PYTHONPATH that has it as the Docker image's does."""
    for name, form in forms.items():
        (path := folder / FORMS[form].format(name)).parent.mkdir(exist_ok=True)
        path.write_text("raise SystemExit('the code of a user ran')")
    path = os.pathsep.join([os.environ.get("PYTHONPATH", ""), str(ROOT), ""])
    return {"cwd": folder, "env": os.environ | {"PYTHONPATH": path}}


@pytest.mark.parametrize("form", FORMS)
def test_commands_and_names_work_beside_experiments_and_folders_of_data(tmp_path, form):
    script = (
        "import adrom.cli, adrom, sys; [getattr(adrom, name) for name in adrom.__all__]; "
        "assert adrom.cli.main(['cases']) == 0 and 'experiments' not in sys.modules"
    )
    run_python("-c", script, **beside(tmp_path, experiments=form, rom="data", fom="data"))


@pytest.mark.parametrize(
    ("name", "form", "command"),
    [
        ("rom", "module", "cases"),
        ("fom", "package", "cases"),
        ("experiments", "module", "reproduce"),
    ],
)
def test_what_hides_a_package_is_named_in_one_sentence(tmp_path, name, form, command):
    options = beside(tmp_path, **{name: form})
    (line,) = run_adrom(command, status=2, **options).stderr.splitlines()
    assert str(tmp_path / name) in line and f"hides adrom's own package '{name}'" in line
    assert run_adrom("--version", **options).stdout.startswith("adrom ")


def test_a_script_called_rom_is_told_so(tmp_path):
    options = beside(tmp_path)
    (tmp_path / "rom.py").write_text("import adrom\nadrom.load_case('burgers')")
    assert "rom.py hides adrom's own" in run_python("rom.py", status=1, **options).stderr
