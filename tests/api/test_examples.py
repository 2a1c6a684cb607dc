"""The examples in the docstrings, run in order in an empty folder."""

import doctest
import inspect
import re

import pytest

import explorer

FUNCTIONS = [name for name in explorer.__all__ if inspect.isfunction(getattr(explorer, name))]


def follow_example(name, namespace):
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(getattr(explorer, name)), namespace, name, None, 0
    )
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(example, clear_globs=False)
    assert attempted
    assert not failed
    return example.globs


@pytest.fixture(scope="module")
def after_run(tmp_path_factory):
    """What the example of `run` defines."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("examples"))
        yield follow_example("run", {"__name__": "__main__"})


@pytest.mark.parametrize("name", ["Program", "Run", *(name for name in FUNCTIONS if name != "run")])
def test_the_example_gives_what_it_shows(name, after_run):
    follow_example(name, after_run)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_is_explained_in_order(name):
    function = getattr(explorer, name)
    explained = re.findall(r"^    (\w+): ", inspect.getdoc(function), re.MULTILINE)
    assert explained == list(inspect.signature(function).parameters)
