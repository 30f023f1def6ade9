"""Every `python` and `console` block of the README and the docs runs, a page at a time."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_CODE = [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))]
ON_RAY = [page for page in PAGES if re.search(r"\$ fmp .*--backend ray", page.read_text("utf-8"))]


@pytest.mark.parametrize("page", sorted(set(WITH_CODE) - set(ON_RAY)), ids=lambda page: page.name)
def test_the_examples_run(page, fmp_command):
    run_examples(page, fmp_command)


@pytest.mark.parametrize("page", ON_RAY, ids=lambda page: page.name)
def test_the_examples_run_on_ray(page, fmp_command, kept_actors):
    run_examples(page, fmp_command)


def run_examples(page, fmp_command):
    names = {}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, names)
        for command in re.findall(r"^\$ fmp (.*)", code, re.MULTILINE):
            status, _, errors = fmp_command(*shlex.split(command, comments=True))
            assert status == 0, errors


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
