import doctest
import inspect
import re

import pytest

import sidestep

NEED_A_CONTROLLER = {"ApiError", "Client"}
MADE_BY_THE_ENGINE = {"NetworkView"}
OFFLINE = [
    *("Algorithm", "Flow", "FlowRequest", "Host", "InputError", "Link", "Network", "NetworkView"),
    *("Node", "Plan", "Refusal", "Route", "Segment", "SidestepError", "plan", "simulate"),
]


@pytest.mark.parametrize("name", OFFLINE)
def test_the_example_in_help_runs_as_shown(name):
    thing = getattr(sidestep, name)
    example = doctest.DocTestParser().get_doctest(thing.__doc__, {name: thing}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("name", sorted({*OFFLINE, *NEED_A_CONTROLLER} - MADE_BY_THE_ENGINE))
def test_help_describes_every_argument(name):
    thing = getattr(sidestep, name)
    function = thing.__init__ if inspect.isclass(thing) else thing
    arguments = inspect.signature(function).parameters.keys() - {"self", "args", "kwargs"}
    described = ", ".join(re.findall(r"^ +([\w, ]+): ", thing.__doc__, re.MULTILINE)).split(", ")
    assert arguments <= set(described)
