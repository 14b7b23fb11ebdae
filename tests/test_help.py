import pytest

from erm_benchmarks.cli import COMMANDS

PLANS = [["plan", kind] for kind in ("posting", "sites", "shifts")]


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS), *PLANS], ids=str)
def test_every_command_explains_itself(erm, command):
    status, out, _ = erm(*command, "--help")
    assert status == 0 and out.startswith(f"Usage: {' '.join(['erm', *command])} [OPTIONS]")
