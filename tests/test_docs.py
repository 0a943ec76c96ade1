import re
import runpy
import shlex
import shutil
import sys
import tomllib
from importlib import import_module
from pathlib import Path
from types import ModuleType
from urllib.parse import unquote

import pytest
import typer

from laroute.assembly import assemble, load_config
from laroute.cli import app, run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CONFIGURATION = ROOT / "docs" / "configuration.md"
FENCE = re.compile(r"^```(\w*)[^\n]*\n(.*?)^```", re.M | re.S)


def blocks(page, language):
    """Each fenced block, after enough empty lines that a traceback gives its line in the page."""
    text = page.read_text(encoding="utf-8")
    return ["\n" * text.count("\n", 0, m.start(2)) + m[2] for m in FENCE.finditer(text) if m[1] == language]


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ +(.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_blocks_run_in_order(page, folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "docs_page", module := ModuleType("docs_page"))
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), vars(module))


def test_the_commands_of_the_first_steps_run(folder):
    lines = [line for block in blocks(ROOT / "docs" / "getting-started.md", "sh") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("laroute ")]
    assert commands and [command for command in commands if run(command)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\(([^)\s]+)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if not re.match(r"\w+:", link):
            name, _, anchor = unquote(link).partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
                broken.append(link)
    assert broken == []


def test_the_reference_matches_the_code():
    page = CONFIGURATION.read_text(encoding="utf-8")
    updated = runpy.run_path(str(ROOT / "docs" / "update_reference.py"))["updated"]
    assert page == updated(page), "run python docs/update_reference.py"


def test_the_sample_config_is_valid():
    assert assemble(load_config(tomllib.loads(blocks(CONFIGURATION, "toml")[0]))).config.time_limit == 60


@pytest.mark.parametrize("command", ["solve", "check", "generate"])
def test_every_flag_is_documented(command):
    parameters = typer.main.get_command(app).commands[command].params
    flags = {name for parameter in parameters for name in parameter.opts if name.startswith("-")}
    assert flags and flags <= set(re.findall(r"`(-[\w-]+)", prose(CONFIGURATION)))


@pytest.mark.parametrize(
    "name", ["", ".api", ".problem", ".local_areas", ".io", ".testing", ".experiments", ".compiled"]
)
def test_every_public_name_is_on_the_api_page(name):
    listed = set(re.findall(r"`(\w+)", prose(ROOT / "docs" / "api.md")))
    assert set(import_module(f"laroute{name}").__all__) <= listed
