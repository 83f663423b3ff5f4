"""The manual's examples, held against the real parsers. Nothing here opens a connection."""

import re
import subprocess
from functools import cache

import pytest
from typer.main import get_command

from netrtk.cli.main import app
from netrtk.formats.station_list import read_station_list
from netrtk.service.setup import prepare
from netrtk.sources.settings import Settings
from tests.docs.manual import PAGES, examples, prose
from tests.live import CHECKOUT
from tests.post_mission import netrtk


@cache
def commands():
    """By their words, such as ("user", "add"). A group stands beside its members."""
    found, waiting = {}, [((), get_command(app))]
    for words, command in waiting:
        found[words] = command
        if hasattr(command, "list_commands"):
            waiting += [((*words, name), command.get_command(None, name)) for name in command.list_commands(None)]
    return found


def command_of(arguments):
    """With the arguments that are left for it."""
    words = max((words for words in commands() if tuple(arguments[: len(words)]) == words), key=len)
    assert words or arguments[0].startswith("-"), f"netrtk has no command {arguments[0]}"
    return commands()[words], arguments[len(words) :]


def options_of(command):
    return {"--help", *(option for each in command.params for option in (*each.opts, *each.secondary_opts))}


@pytest.mark.parametrize("example", examples("sh"), ids=str)
def test_a_shell_example_is_sound_and_its_commands_take_their_arguments(example):
    subprocess.run(["sh", "-n"], input=example.text, text=True, check=True)
    for program, *arguments in example.commands:
        if program == "netrtk":
            command, rest = command_of(arguments)
            assert not hasattr(command, "list_commands")
            command.make_context(program, rest)
        elif program == "make":
            assert f"\n{arguments[0]}:" in (CHECKOUT / "Makefile").read_text()


def test_no_command_escapes_in_a_block_without_a_language():
    assert [str(each) for each in examples("") if re.search(r"^netrtk \w", each.text, re.MULTILINE)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_and_options_in_the_prose_exist(page):
    every_option = set().union(*map(options_of, commands().values()))
    for span in re.findall(r"`([^`]+)`", prose(page)):
        named = set(re.findall(r"(?<!\S)--[a-z-]+", span))
        if span.startswith("netrtk "):
            assert named <= options_of(command_of(span.split()[1:])[0]), span
        elif span.startswith("--"):
            assert named <= every_option, span


@pytest.mark.parametrize("example", examples("toml"), ids=str)
def test_a_configuration_is_accepted(example, tmp_path, monkeypatch):
    """A part of one is added to the first whole one of the page on configuration."""
    text = example.text
    if not text.startswith("version"):
        text = examples("toml", page="configuration.md")[0].text + text
    for name in re.findall(r"\$\{(\w+)\}", text):
        monkeypatch.setenv(name, "secret")
    (tmp_path / "igs20.atx").touch()
    assert prepare(tmp_path / "netrtk.toml", text.encode(), [], is_first=True).offers


def test_every_key_of_the_configuration_is_described():
    schema = Settings.model_json_schema()
    keys = {key.removesuffix("_per_year") for each in (schema, *schema["$defs"].values()) for key in each["properties"]}
    spans = re.findall(r"`([^`]+)`", prose(CHECKOUT / "docs" / "configuration.md"))
    assert keys - set(re.findall(r"\w+", " ".join(spans))) == set()


@pytest.mark.parametrize("example", examples("csv"), ids=str)
def test_a_station_list_is_read_without_a_warning(example, tmp_path, caplog):
    (path := tmp_path / "stations.csv").write_text(example.text)
    assert [bool(row.marker_m) for row in read_station_list(path)] == [True] and not caplog.text


def test_the_python_example_prints_corrections_with_their_deviations(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    setting_up, program = examples("sh", "python", page="api.md")
    assert examples("python") == [program], "another example needs a test"
    for _, *arguments in setting_up.commands:
        assert netrtk(*arguments).exit_code == 0
    exec(program.text, {})
    assert len(re.findall(r"^G\d\d +-?\d\.\d{3} m \+- 0\.0\d\d$", capsys.readouterr().out, re.MULTILINE)) >= 4
