import pytest

from sidestep.algorithms.registry import create_algorithm, find_algorithm
from sidestep.model import InputError

OWN = """
from sidestep import Algorithm

class Mine(Algorithm):
    patience: int = 3
    careful: bool = False
"""


@pytest.fixture
def own(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(OWN)
    return path


def test_an_own_file_loads_and_takes_settings_as_text(own):
    algorithm = create_algorithm(str(own), {"Patience": "7", "careful": "yes"})
    assert (algorithm.name, algorithm.patience, algorithm.careful) == ("mine", 7, True)


def test_a_name_from_a_request_never_loads_a_file(own):
    with pytest.raises(InputError, match="no algorithm"):
        find_algorithm(str(own))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (OWN + "def broken(:\n", "mine.py line 7: "),
        (OWN + "missing\n", "mine.py line 7: NameError"),
        ("", "must define one subclass of sidestep.Algorithm, and defines 0"),
    ],
)
def test_a_faulty_file_is_reported_with_its_line(own, text, cause):
    own.write_text(text)
    with pytest.raises(InputError, match=cause):
        create_algorithm(str(own))


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("balanse", {}, 'did you mean "balance"'),
        ("shortest", {"speed": "1"}, r'no parameter "speed" \(shortest has none\)'),
        ("iaco", {"evaporation": "lots"}, "valid number"),
        ("iaco", {"evaporation": "nan"}, "must be finite"),
        ("iaco", {"evaporation": "7"}, "must be at most"),
    ],
)
def test_a_wrong_name_or_setting_is_explained(name, settings, cause):
    with pytest.raises(InputError, match=cause):
        create_algorithm(name, settings)
