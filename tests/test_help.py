import ast
import doctest
import inspect
import re
import textwrap

import pytest

import sidestep

NEED_A_CONTROLLER = {"ApiError", "Client", "Lab", "SidestepApp", "prepare_mininet"}
MADE_BY_THE_ENGINE = {"NetworkView"}


@pytest.mark.parametrize("name", sorted({*sidestep.__all__} - NEED_A_CONTROLLER))
def test_the_example_in_help_runs_as_shown(name):
    thing = getattr(sidestep, name)
    example = doctest.DocTestParser().get_doctest(thing.__doc__, {name: thing}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("name", sorted(NEED_A_CONTROLLER))
def test_an_example_that_needs_a_controller_is_valid_python(name):
    example = inspect.getdoc(getattr(sidestep, name)).partition("Example:")[2].partition("::\n")[2]
    assert ast.parse(textwrap.dedent(example)).body


@pytest.mark.parametrize("name", sorted({*sidestep.__all__} - MADE_BY_THE_ENGINE))
def test_help_describes_every_argument(name):
    thing = getattr(sidestep, name)
    function = thing.__init__ if inspect.isclass(thing) else thing
    arguments = inspect.signature(function).parameters.keys() - {"self", "args", "kwargs"}
    described = ", ".join(re.findall(r"^ +([\w, ]+): ", thing.__doc__, re.MULTILINE)).split(", ")
    assert arguments <= set(described)
