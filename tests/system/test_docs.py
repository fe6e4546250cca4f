"""The ``sh`` and ``python`` blocks of the README and the docs, each page in an empty folder.

A block with ``title="FILE"`` is written to that file. A page's shell blocks run before its Python.
"""

import os
import re
from pathlib import Path

import pytest

from environments import layered_environment
from processes import ROOT, run

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
# What would build in the checkout or serve for ever has tests of its own. Here it only has to exist.
PREAMBLE = f"""
set -euo pipefail
make() {{ command make --dry-run -C '{ROOT}' "$@" >/dev/null; }}
source() {{ :; }}
riskdeck() {{ if [ "$1" = ui ]; then command riskdeck "$@" --help; else command riskdeck "$@"; fi; }}
"""
REAL_FILE = re.compile(r"norway_|campylobacter|_1x1|england_wales|italian_smes|katrina_|stoxx|euribor|dax_")


@pytest.mark.system
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(sh|python)", page.read_text())],
    ids=lambda page: page.name,
)
def test_the_commands_of_the_page_work(page, tmp_path, request):
    (folder := tmp_path / "work").mkdir()
    code = {"sh": "", "python": ""}
    for language, title, body in BLOCK.findall(page.read_text()):
        if title:
            (folder / title).write_text(body)
        elif language in code:
            code[language] += body
    if REAL_FILE.search(code["sh"] + code["python"]):
        data = request.getfixturevalue("reference")("data/counts/norway_sectors.csv").parents[1]
        for file in data.glob("*/*"):
            (folder / file.name).symlink_to(file)
    environment = layered_environment(tmp_path / "environment")
    run(["bash", "-c", PREAMBLE + code["sh"]], folder, env=environment)
    run([tmp_path / "environment" / "bin" / "python", "-c", code["python"]], folder, env=environment)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)", prose):
        path = Path(os.path.normpath(page.parent / target)) if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in {
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            }
