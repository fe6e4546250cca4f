"""MkDocs hooks: add the generated pages, and refuse a page that would fetch from another host."""

import logging
import re
from pathlib import Path

import pages
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
_ROOT_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_FETCHED = re.compile(r"""(?:\bsrc|<link\b[^>]*\bhref)=["']?((?:https?:)?//[^\s"'>]+)""")

log = logging.getLogger("mkdocs.riskdeck")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path, text in (_root_pages() | pages.generated()).items():
        files.append(File.generated(config, path, content=text))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Point links to the root of the repository at the site's copies of those pages."""
    for name, page in _ROOT_PAGES.items():
        markdown = markdown.replace(f"../{name}", page)
    return markdown


def on_post_page(output: str, page: object, config: MkDocsConfig) -> None:
    for address in _FETCHED.findall(output):
        log.warning("%s would fetch %s. The manual must make no outside request.", page, address)


def _root_pages() -> dict[str, str]:
    """The pages that stand at the root of the repository, with their links made relative to docs/."""
    texts = {"licence.txt": (ROOT / "LICENSE").read_text(encoding="utf-8")}
    for name, page in _ROOT_PAGES.items():
        text = (ROOT / name).read_text(encoding="utf-8").replace("](docs/", "](")
        for old, new in (_ROOT_PAGES | {"LICENSE": "licence.txt"}).items():
            text = text.replace(f"]({old}", f"]({new}")
        texts[page] = text
    return texts
