"""The pages on the methods stay true to the code."""

import doctest
import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from seqmon.cli.app import app
from seqmon.procedures.registry import PROCEDURES, parameters_of

FOLDER = Path(__file__).resolve().parents[2] / "docs" / "methods"
PAGES = {page.name: page.read_text(encoding="utf-8") for page in sorted(FOLDER.glob("*.md")) if page.stem != "design"}
COMMANDS = re.findall(r"^printf '(.*)' \| seqmon (.*)$", "\n".join(PAGES.values()), re.MULTILINE)


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_examples_give_what_it_shows(page):
    failed, attempted = doctest.testfile(str(FOLDER / page), module_relative=False, encoding="utf-8")
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize(("text", "command"), COMMANDS)
def test_a_pages_command_gives_a_row_an_observation(text, command):
    result = CliRunner().invoke(app, shlex.split(command), input=text.replace("\\n", "\n"), catch_exceptions=False)
    assert result.stdout.count("\n") == text.count("\\n")


@pytest.mark.parametrize("name", PROCEDURES)
def test_the_table_for_choosing_leads_to_a_page_with_every_parameter(name):
    [page] = set(re.findall(rf"^\|.*`{name}`.*\]\((.+\.md)\) \|$", PAGES["README.md"], re.MULTILINE))
    assert f"`{name}`" in PAGES[page]
    for parameter in parameters_of(PROCEDURES[name]):
        assert re.search(rf"`{parameter.name}[`=]", PAGES[page] + PAGES["README.md"]), parameter.name
