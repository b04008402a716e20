import re

import pytest
import typer

from experiments.cli.app import build_app
from experiments.cli.help import SUBJECTS, by_task

TOP = typer.main.get_command(build_app(["--help"])).commands
COMMANDS = {name: each for name, each in TOP.items() if name != "simulate"} | {
    f"simulate {name}": each for name, each in TOP["simulate"].commands.items()
}


def test_every_command_has_a_task_and_the_main_job_is_first(cli):
    assert "Other commands" not in by_task(TOP)
    text = cli("--help").out
    assert re.findall(r"^  ([a-z-]+)  ", text, re.MULTILINE)[0] == "characterize"
    assert not re.search(
        r"\.\.\.$", text.partition("\n")[2] + cli("simulate").out.partition("\n")[2], re.MULTILINE
    )


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_lists_each_option_in_short_groups(cli, name):
    text = cli(*name.split(), "--help").out
    options = {flag for each in COMMANDS[name].params for flag in each.opts if flag.startswith("--")}
    assert options <= set(re.findall(r"--[\w-]+", text))
    assert {f"--{flag}" for flags in SUBJECTS.get(name, {}).values() for flag in flags.split()} - options <= {
        "--layer"
    }
    assert max(len(re.findall(r"^  -", group, re.MULTILINE)) for group in text.split("\n\n")) <= 13


def test_defaults_are_in_the_unit_that_the_option_takes(cli):
    text = " ".join(cli("simulate", "mmode", "--help").out.split())
    assert "[default: 0.025 mm]" in text and "[default: 10 MHz]" in text
    assert "[default: 6 deg]" in " ".join(cli("simulate", "camera", "--help").out.split())


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("phantom chara", "characterize"), ("phantom simulate cu", "cuff"), ("phantom track --lev", "--lever")],
)
def test_the_shell_completes_commands_and_options(cli, monkeypatch, capsys, typed, offered):
    monkeypatch.setenv("_PHANTOM_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", typed)
    monkeypatch.setenv("COMP_CWORD", str(typed.count(" ")))
    with pytest.raises(SystemExit):
        cli()
    assert capsys.readouterr().out.split() == [offered]


def test_a_command_says_that_it_kept_an_edited_file(cli, tmp_path):
    command = ("simulate", "video", "--out", tmp_path, "--duration", 0.2, "--size", "160x120", "--json")
    assert cli(*command).err == ""
    (tmp_path / "lever.toml").write_text("# mine")
    again = cli(*command)
    assert again.json["files"] and again.err.startswith("note: ") and "lever.old-1.toml" in again.err
    assert (tmp_path / "lever.old-1.toml").read_text() == "# mine"
