"""The documentation's links lead somewhere, and its API page is whole and runs."""

import re
from pathlib import Path

import pytest

import wsn_localization as wsn

ROOT = Path(__file__).resolve().parent.parent
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
API = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """Return the names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for name, heading in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
            target = page.parent / name if name else page
            if not target.exists() or (heading and heading not in anchors(target)):
                broken.append(f"{page.name}: {name}#{heading}")
    assert broken == []


def test_the_readme_links_to_every_page():
    readme = prose(ROOT / "README.md")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


def test_the_api_page_has_every_public_name():
    assert [name for name in wsn.__all__ if not re.search(rf"`{name}\b", API)] == []


@pytest.mark.parametrize("number", range(API.count("```python")))
def test_the_api_examples_run(number, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variables = {}
    exec(re.findall(r"```python\n(.*?)```", API, re.DOTALL)[number], variables)
    assert variables["solution"].trusted.mean() > 0.9


def test_no_command_publishes_only_once():
    """A best-effort subscriber misses what is sent before it has discovered the publisher."""
    once = re.compile(r"ros2 topic pub.* (--once|-1) ")
    assert [page.name for page in PAGES if once.search(page.read_text(encoding="utf-8"))] == []
