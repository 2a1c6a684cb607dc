"""What is wrong with a program file or its study is said before the first call."""

from pathlib import Path

import pytest

from tests.models.program.solvers import PRINTS_F, PROGRAM, STUDY, write_solver

SOLVE = 'commands = [["./solve.sh", "{{x}}"]]\n'
WHOLE = SOLVE + 'files = ["solve.sh"]\n'
DECK = WHOLE + 'templates = ["deck"]\n'


@pytest.fixture
def refuses(cli, folder):
    def attempt(program, *words, study=STUDY, outputs=PRINTS_F):
        write_solver(f"touch '{folder}/called'", study=study)
        Path(PROGRAM).write_text(f"{program}\n{outputs}")
        cli("run", "study.toml").refuses(*words)
        assert not Path("called").exists()
        assert not Path("results").exists()

    return attempt


@pytest.mark.parametrize(
    ("program", "words"),
    [
        ("", "runs nothing"),
        ('commands = ["ccx -i beam"]', "list of words"),
        ('commands = [["cat deck", "{{x}}"]]', '["cat", "deck"]'),
        ('commands = [["echo", "{{x}}", ">", "out"]]', "no shell"),
        ('commands = [["{{x}}"]]', "would let a study choose"),
        ('commands = [["echo", "{{x}}"], ["no-such-solver"]]', "'no-such-solver' was not found"),
        ('commands = [["echo", "{{x}}"], ["./absent"]]', "command 2"),
        (SOLVE, "not executable"),
        (WHOLE + 'template = ["deck"]', "Did you mean 'templates'?"),
        (WHOLE + 'templates = ["absent"]', "cannot read"),
        (SOLVE + 'files = ["."]', "whole project"),
        (WHOLE + "fail_on = ['*ERROR']", "put \\ before it"),
        (WHOLE + "fail_on = ['ERROR|']", "no text"),
        (WHOLE + 'fail_on = ["\\*ERROR"]', "single quotes"),
        (WHOLE + 'results = "../out.json"', "outside the design's own folder"),
        (WHOLE + 'results = "solve.sh"', "an old result"),
    ],
)
def test_a_program_file(refuses, program, words):
    refuses(program, words)


@pytest.mark.parametrize(
    ("outputs", "words"),
    [
        ("", "reads nothing"),
        ("outputs.f = { file = 'out' }", "no pattern"),
        ("outputs.f = { pattern = 'f = .+' }", "0 groups"),
        ("outputs.f = { pattern = '(f) = (.+)' }", "2 groups"),
        ("outputs.f = { pattern = '(.+)', take = 'mean' }", "'absmax'"),
        ("outputs.f = { pattern = '(.+)', file = 'C:\\out' }", "outside"),
        ("outputs.x = { pattern = '(.+)' }", "names an input too"),
        ("outputs.g = { pattern = '(.+)' }", "'f' is not an input or output"),
    ],
)
def test_its_outputs(refuses, outputs, words):
    refuses(WHOLE, words, outputs=outputs)


def test_an_unknown_placeholder(refuses):
    Path("deck").write_text("a\n{{heigth}}\n")
    refuses(DECK, "deck, line 2: {{heigth}} has no value")
    study = STUDY + "variables.height = { min = 1, max = 2 }"
    refuses(DECK, "'height'", "{{heigth}} in deck, line 2", study=study)


def test_a_placeholder_that_lost_a_brace(refuses):
    Path("deck").write_text("a\n{{x}, 2\n")
    refuses(DECK, "deck, line 2", "two braces on one side only")


def test_a_variable_that_nothing_names(refuses):
    study = STUDY + "variables.wall = { min = 1, max = 2 }"
    refuses(WHOLE, "no template or command", "'wall'", study=study)


def test_a_script_with_windows_line_ends(refuses):
    Path("crlf.sh").write_bytes(b"#!/bin/sh\r\necho\r\n")
    refuses('commands = [["./crlf.sh", "{{x}}"]]\nfiles = ["crlf.sh"]', "Windows line ends")


def test_vectorized(refuses):
    refuses(WHOLE, "one design a call", study=STUDY + "vectorized = true")
