"""The docs name what exists: every table and figure of the papers, the API, and each link."""

import re
from importlib import import_module

import pytest

from twins.stored import FIGURES, NOTEBOOKS, ROOT

PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: How many tables and figures each paper has, by a word of its heading in the index.
PAPERS = {"Pereira": (1, 7), "Floren": (2, 9), "Onal": (3, 2), "Song": (2, 3), "Vodrahalli": (1, 8)}
PACKAGES = ["io", "datasets", "searchlight", "blocks", "mesh", "mpca", "movie", "plots"]


def sections(page):
    parts = (ROOT / "docs" / page).read_text(encoding="utf-8").split("\n## ")[1:]
    return dict(part.split("\n", 1) for part in parts)


def rows(text):
    lines = [line for line in text.splitlines() if line.startswith("| ")]
    return [[cell.strip() for cell in line.strip("|").split(" | ")] for line in lines[1:]]


@pytest.mark.parametrize("paper", PAPERS)
def test_the_index_has_every_table_and_figure(paper):
    [text] = [text for heading, text in sections("index.md").items() if paper in heading]
    n_tables, n_figures = PAPERS[paper]
    numerals = ["I", "II", "III"] if paper == "Onal" else ["1", "2"]
    wanted = {f"Table {n}" for n in numerals[:n_tables]}
    wanted |= {f"Figure {n + 1}" for n in range(n_figures)}
    assert {row[0] for row in rows(text)} == wanted
    for item, shows, notebook, files in rows(text):
        if files.startswith("Left out: "):
            assert len(files) > 30, f"{item} needs a reason"
            continue
        sources = "".join(
            next(NOTEBOOKS.glob(name)).read_text(encoding="utf-8")
            for name in re.findall(r"\(\.\./notebooks/(.+?)\)", notebook)
        )
        paths = [FIGURES / name for name in re.findall(r"\(\.\./figures/(.+?)\)", files)]
        assert shows and paths
        for path in paths:
            assert path.exists() and path.stem in sources, f"{item}: {path.name}"


@pytest.mark.parametrize("package", PACKAGES)
def test_the_api_lists_every_public_name(package):
    listed = rows(sections("api.md")[f"voxelbook.{package}"])
    names = {name for row in listed for name in re.findall(r"`(\w+)", row[0])}
    assert names == set(import_module(f"voxelbook.{package}").__all__)


@pytest.mark.parametrize("page", PAGES, ids=[str(page.relative_to(ROOT)) for page in PAGES])
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
