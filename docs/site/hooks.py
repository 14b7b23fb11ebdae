"""Fills in the page of commands, and gives the site a copy of each file outside docs/ that a page links to."""

import os
import re
import runpy
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#]+")


def on_files(files: Files, config: MkDocsConfig) -> None:
    linked = {(page.parent / link).resolve() for page in DOCS.rglob("*.md") for link in _LINK.findall(page.read_text())}
    for path in sorted(linked):
        if path.is_file() and not path.is_relative_to(DOCS):
            files.append(File(path.relative_to(ROOT).as_posix(), str(ROOT), config.site_dir, use_directory_urls=False))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    source = Path(page.file.abs_src_path).resolve()
    if source == DOCS / "commands.md":
        return runpy.run_path(str(DOCS / "site/reference.py"))["commands_page"]()

    def on_site(link: re.Match[str]) -> str:
        return os.path.relpath(_place((source.parent / link[0]).resolve()), _place(source).parent)

    return _LINK.sub(on_site, markdown)


def _place(path: Path) -> Path:
    """The top of the site holds both the manual's pages and the copies."""
    return path.relative_to(DOCS if path.is_relative_to(DOCS) else ROOT)
