"""The manual's examples run, what it names exists, and it builds as a site."""

import json
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from conftest import ROOT
from erm_gym import compiled

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
REFERENCE = runpy.run_path(str(ROOT / "docs/site/reference.py"))
SOURCES = [path for top in ("erm_gym", "agents", "benchmarks") for path in (ROOT / top).rglob("*.py")]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch, one_worker, no_bound):
    monkeypatch.chdir(tmp_path)
    Path("example.py").write_text(code := "\n".join(blocks(page, "python")))
    assert re.search(r'(import |from |")erm_', code.partition('"ERM-')[0]), "In a new process no id would be registered"
    runpy.run_path(str(tmp_path / "example.py"), run_name="__main__")


def found(pattern):
    """Each match in any page, with the page's name."""
    return [(page.name, match) for page in PAGES for match in re.findall(pattern, page.read_text(), re.M)]


@pytest.mark.slow
def test_the_site_builds_with_every_page_link_and_anchor_and_can_be_searched(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "-f", ROOT / "docs/site/mkdocs.yml", "-d", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    index = json.loads((tmp_path / "search/search_index.json").read_text())["docs"]
    assert "commands.html#erm-benchmark" in [entry["location"] for entry in index if "--sealed" in entry["text"]]


@pytest.mark.parametrize("page", [ROOT / "README.md", ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links_from_outside_the_site_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text()):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings], link


def test_the_page_of_options_is_current():
    assert (ROOT / "docs/options.md").read_text() == REFERENCE["options_page"](), "Run: python docs/site/reference.py"


def test_the_contents_list_every_page():
    listed = re.findall(r"\]\(([\w-]+\.md)\)", (ROOT / "docs/index.md").read_text())
    assert {"index.md", *listed} == {page.name for page in ROOT.glob("docs/*.md")}


def test_an_interval_is_written_in_one_way():
    assert not found(r"\d(?: s)? \[[-+]?[\d.]+, [-+]?[\d.]+\]|\d ?± ?\d|95% (?:CI|confidence)")


def test_the_files_that_the_manual_names_are_in_the_repository():
    paths = found(r"(?<![\w/.-])((?:\.\./shared|\.ci|erm_gym|agents|benchmarks|tests|docs)/[\w./-]*\w)")
    missing = [(page, path) for page, path in paths if path[:2] == ".." or not (ROOT / path).exists()]
    ours = [path.as_posix() for path in [*SOURCES, *ROOT.glob("docs/*/*.py"), *ROOT.glob("tests/*.py")]]
    modules = [(page, name) for page, name in found(r"`([\w/]+\.py)`") if name != "mine.py"]  # the reader's own
    missing += [(page, name) for page, name in modules if not any(path.endswith(f"/{name}") for path in ours)]
    assert not missing
    assert paths and modules


def test_the_commands_and_flags_that_the_manual_shows_exist():
    flags = {
        name: {f for p in each.params for f in p.opts + p.secondary_opts}
        for name, each in REFERENCE["commands"]().items()
    }
    shown = found(r"^(?:\$ )?(erm (?:.*\\\n)*.*)")
    assert shown
    for page, line in shown:
        names = [name for name in flags if f"{line} ".startswith(f"{name} ")]
        assert names and set(re.findall(r" (--[\w-]+)", line)) <= flags[names[0]], (page, line)


def test_the_researchers_tutorial_scores_its_agent(erm, quick_benchmark):
    page = ROOT / "docs/first-agent.md"
    Path("mine.py").write_text(blocks(page, "python")[1].partition("\nmoving_s")[0])
    status, out, err = erm(*shlex.split(blocks(page, "sh")[0])[1:], "--days", 0.5, "--episodes", 2, "--workers", 1)
    assert status == 0 and "BestGap" in out and "best-move" in out, err


def test_every_name_that_compiled_agents_may_use_is_documented():
    assert {name for name in vars(compiled) if not name.startswith("_")} <= set(
        re.findall(r"`(\w+)`", (ROOT / "docs/compiled.md").read_text())
    )


def test_the_agents_page_scores_its_examples(erm, quick_benchmark):
    command = shlex.split(blocks(ROOT / "docs/agents.md", "bash")[0].replace("docs/", f"{ROOT}/docs/"))
    status, out, _ = erm(*command[1:], "--days", 0.5, "--episodes", 1, "--workers", 1)
    assert status == 0 and "FillTheGap" in out and "TryMoves" in out


def test_the_advice_page_gets_advice():
    command, _, file = blocks(ROOT / "docs/advice.md", "bash")[0].strip().partition(" < ")
    with (ROOT / file).open() as situation:
        reply = subprocess.check_output([sys.executable, "-m", "erm_benchmarks", *command.split()[1:]], stdin=situation)
    assert json.loads(reply)["moves"]
