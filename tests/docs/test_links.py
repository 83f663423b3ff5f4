import re

import pytest

from tests.docs.manual import PAGES, prose
from tests.live import CHECKOUT

FOLDERS = "netrtk", "covariance", "caster", "db", "tests"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def links(page):
    """Within the repository, each as a file and an anchor."""
    targets = (target.partition("#") for target in re.findall(r"\]\(([^)]+)\)", prose(page)) if "://" not in target)
    return [((page.parent / name).resolve() if name else page, anchor) for name, _, anchor in targets]


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def is_there(path, anchor):
    return path.is_file() and (not anchor or anchor in anchors(path))


@each_page
def test_links_lead_to_files_and_headings(page):
    assert [link for link in links(page) if not is_there(*link)] == []


@each_page
def test_the_source_files_that_a_page_names_exist(page):
    named = re.findall(rf"(?<![\w/.])(?:{'|'.join(FOLDERS)})/[a-z0-9_/]+(?:\.py)?", prose(page))
    assert [name for name in named if not (CHECKOUT / name).exists()] == []


def test_the_readme_leads_to_every_page():
    readme, *others = PAGES
    assert set(others) <= {path for path, _ in links(readme)}


def test_the_pages_that_code_and_templates_name_exist():
    files = [path for name in FOLDERS for kind in ("py", "html") for path in (CHECKOUT / name).rglob(f"*.{kind}")]
    assert [
        (path, name, anchor)
        for path in files
        for name, anchor in re.findall(r"(docs/[\w-]+\.md)(?:#([\w-]+))?", path.read_text(encoding="utf-8"))
        if not is_there(CHECKOUT / name, anchor)
    ] == []
