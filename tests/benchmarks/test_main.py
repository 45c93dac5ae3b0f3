import pytest

from benchmarks.__main__ import main


def test_a_benchmark_that_lacks_a_program_says_so_in_one_line(monkeypatch, capsys, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("sys.argv", ["benchmarks", "state"])
    try:
        status = main()
    except pytest.skip.Exception:
        pytest.fail("the skip would reach the user as a traceback")
    assert status == 1
    assert capsys.readouterr().err.startswith("state did not run: etcd is not installed")
