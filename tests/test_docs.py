"""The manual's examples run, and its links lead somewhere."""

import json
import re
import shlex
import subprocess
import sys

import pytest

from conftest import ROOT
from erm_gym import compiled

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md")])


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")))
    run = subprocess.run([sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_anchors_exist(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text()):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings], link


def test_every_name_that_compiled_agents_may_use_is_documented():
    assert {name for name in vars(compiled) if not name.startswith("_")} <= set(
        re.findall(r"`(\w+)`", (ROOT / "docs/compiled.md").read_text())
    )


def test_the_agents_page_scores_its_examples(erm):
    command = shlex.split(blocks(ROOT / "docs/agents.md", "bash")[0].replace("docs/", f"{ROOT}/docs/"))
    status, out, _ = erm(*command[1:], "--days", 0.5, "--episodes", 1, "--workers", 1)
    assert status == 0 and "FillTheGap" in out and "TryMoves" in out


def test_the_advice_page_gets_advice():
    command, _, file = blocks(ROOT / "docs/advice.md", "bash")[0].strip().partition(" < ")
    with (ROOT / file).open() as situation:
        reply = subprocess.check_output([sys.executable, "-m", "erm_benchmarks", *command.split()[1:]], stdin=situation)
    assert json.loads(reply)["moves"]
