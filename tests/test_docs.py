"""The manual names only pages, headings, files, commands and options that exist."""

import re
import shlex

import click
import pytest

from support.commands import PROGRAMS
from support.manual import PAGES
from support.needs import ROOT

EACH_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
FENCED = re.compile(r"^```.*?^```", re.DOTALL | re.MULTILINE)
OPTION = re.compile(r"(?<![\w-])--?[a-z][a-z-]*")
COMMANDS = {
    (program, name): group.get_command(click.Context(group), name)
    for program, group in PROGRAMS.items()
    for name in group.list_commands(click.Context(group))
}


def prose(page):
    return FENCED.sub("", page.read_text())


def spans(page):
    return re.findall(r"`([^`]+)`", prose(page))


def code(page):
    """Each line of the page's code blocks, and each piece of code in its text."""
    return "\n".join(FENCED.findall(page.read_text())).replace("\\\n", " ").splitlines() + spans(page)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    return [link for link in re.findall(r'(?:\]\(|<img src=")([^)"]+)', prose(page)) if "://" not in link]


def options(command):
    return {"--help", *(name for parameter in command.params for name in parameter.opts if name.startswith("-"))}


@EACH_PAGE
def test_links_lead_to_a_file_and_a_heading(page):
    for link in links(page):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links(PAGES[0]))


@EACH_PAGE
def test_commands_exist_and_take_the_options_shown(page):
    for line in code(page):
        if found := re.match(r"(?:\$ |sudo .*/|\.venv/bin/)?(scintrtk(?:-edge)?) ([a-z]+)(.*)", line):
            program, name, rest = found.groups()
            assert (program, name) in COMMANDS, line
            shown = {word for word in shlex.split(rest, comments=True) if OPTION.fullmatch(word)}
            assert shown <= options(COMMANDS[program, name]), line


@EACH_PAGE
def test_options_in_the_text_belong_to_a_command_or_benchmark(page):
    known = set().union(*map(options, COMMANDS.values()))
    for script in (ROOT / "benchmarks").glob("*.py"):
        known.update(re.findall(r'add_argument\(\s*"(--[a-z-]+)"', script.read_text()))
    assert {option for span in spans(page) if span.startswith("-") for option in OPTION.findall(span)} <= known


@EACH_PAGE
def test_the_scripts_tests_and_make_targets_named_exist(page):
    text = "\n".join(code(page))
    for name in re.findall(r"(?<![\w/])(?:benchmarks|tests|edge|firmware_sim|host)/[\w./-]+", text):
        assert (ROOT / name).exists(), name
    for target in re.findall(r"^make (\w+)", text, re.MULTILINE):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text(), target


def test_every_command_and_option_is_in_the_manual():
    text = "\n".join(line for page in PAGES for line in code(page))
    named = {"--help", *OPTION.findall(text)}
    for (program, name), command in COMMANDS.items():
        assert f"{program} {name}" in text
        flags = [parameter.opts for parameter in command.params if isinstance(parameter, click.Option)]
        assert [spellings for spellings in flags if named.isdisjoint(spellings)] == [], name
