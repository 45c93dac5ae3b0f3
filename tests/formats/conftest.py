import pytest

from sidestep import InputError, load_demands, load_topology


@pytest.fixture
def save(tmp_path):
    """Saves text or bytes. The default name has no suffix, so only content can tell the format."""

    def save(content, name="input"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def topology(save):
    return lambda content, **options: load_topology(save(content), **options)


@pytest.fixture
def demands(save):
    return lambda content, network=None: load_demands(save(content), network)


@pytest.fixture
def refusal(tmp_path):
    """The message with which `load` refuses its arguments, after the file's name."""

    def refusal(load, *arguments):
        with pytest.raises(InputError) as caught:
            load(*arguments)
        message = str(caught.value)
        assert message.isprintable()
        assert message.startswith(str(tmp_path / "input"))
        return message.removeprefix(str(tmp_path / "input")).lstrip(": ")

    return refusal
