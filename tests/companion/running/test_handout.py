from randstop_core.companion import cli
from randstop_core.companion.places import catalog, resources


def test_notebooks_are_copied_and_an_edited_pair_is_left_alone(tmp_path, capsys):
    folder = tmp_path / "année 1" / "class"
    assert cli.main(["notebooks", str(folder)]) == 0
    shipped = resources.notebooks_dir()
    assert all(path.read_bytes() == (shipped / path.name).read_bytes() for path in folder.iterdir())
    assert len(list(folder.iterdir())) == 2 * len(catalog.NOTEBOOKS)

    (folder / "01_start_here.ipynb").write_bytes(b"my work")
    (folder / "01_start_here.py").unlink()
    (folder / "02_time_change.py").unlink()
    assert cli.main(["notebooks", str(folder)]) == 0
    assert (folder / "01_start_here.ipynb").read_bytes() == b"my work"
    assert not (folder / "01_start_here.py").exists()  # Jupytext would take its cells over the edited ones
    assert (folder / "02_time_change.py").exists()
    assert "Kept your 01_start_here" in capsys.readouterr().out
