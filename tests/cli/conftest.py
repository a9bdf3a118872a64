import pytest

from fastbiharm.cli import main


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "path.txt").write_text("0 1\n1 2\n2 3\n3 4\n4 4\n1 0\n")

    def call(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        assert stop.value.code == status
        return capfd.readouterr()

    return call
