"""Every `python` and `console` block of the README and the docs runs, a page at a time.

A Python block states all that it prints, on lines that start with `# >`. A command prints what
stands below it, if anything does. In both, `...` stands for any text.
"""

import doctest
import io
import re
import shlex
from contextlib import redirect_stdout
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
STATED = re.compile(r"^ *# > ?(.*\n)", re.MULTILINE)
COMMAND = re.compile(r"^\$ fmp (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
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
            with redirect_stdout(io.StringIO()) as printed:
                exec(code, names)
            assert_shown(printed.getvalue(), "".join(STATED.findall(code)))
        for command, shown in COMMAND.findall(code):
            status, output, errors = fmp_command(*shlex.split(command, comments=True))
            assert status == 0, errors
            if shown.strip():
                assert_shown(output + errors, shown)


def assert_shown(printed, shown):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    matches = doctest.OutputChecker().check_output(shown, printed, flags)
    assert matches, f"The page shows:\n{shown}\nThe example prints:\n{printed}"


@pytest.mark.parametrize(
    "block",
    [
        "python\nprint(2 + 2)\n# > 5",
        "python\nprint(2 + 2)",
        "python\npass\n# > 4",
        "console\n$ fmp simulate --example\n... version = 7 ...",
    ],
)
def test_an_example_that_prints_something_else_is_caught(saved, fmp_command, block):
    with pytest.raises(AssertionError, match="The example prints"):
        run_examples(saved(f"```{block}\n```\n", "page.md"), fmp_command)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
