import pytest

from experiments.cli import main


@pytest.fixture
def cli(capfd):
    """Runs the command line in this process, requires its status, and gives what it printed."""

    def run(*arguments, status=0):
        try:
            returned = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            returned = stop.code
        printed = capfd.readouterr()
        assert returned == status, printed.err
        assert "Traceback" not in printed.err
        return printed

    return run
