import base64
import json
import re

import nbformat
import pytest

from randstop_core.companion import cli, teaching
from randstop_core.companion.places import catalog, resources
from randstop_core.companion.running import pairs, runner


def without_links(path):
    return re.sub(rb"\]\([^)]*\)|[][]", b"", path.read_bytes())


def test_notebooks_are_copied_and_an_edited_pair_is_left_alone(tmp_path, capsys):
    folder = tmp_path / "année 1" / "class"
    assert cli.main(["notebooks", str(folder)]) == 0
    shipped = resources.notebooks_dir()
    for path in (copies := list(folder.glob("*.*"))):
        assert without_links(path) == without_links(shipped / path.name)
    assert len(copies) == 2 * len(catalog.NOTEBOOKS)

    (folder / "01_start_here.ipynb").write_bytes(b"my work")
    (folder / "01_start_here.py").unlink()
    (folder / "02_time_change.py").unlink()
    assert cli.main(["notebooks", str(folder)]) == 0
    assert (folder / "01_start_here.ipynb").read_bytes() == b"my work"
    assert not (folder / "01_start_here.py").exists()  # Jupytext would take its cells over the edited ones
    assert (folder / "02_time_change.py").exists()
    assert "Kept your 01_start_here" in capsys.readouterr().out


@pytest.fixture(scope="module")
def students(tmp_path_factory):
    folder = tmp_path_factory.mktemp("students")
    assert cli.main(["notebooks", "--no-solutions", str(folder)]) == 0
    return folder


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


@pytest.mark.parametrize("name", catalog.NOTEBOOKS)
def test_the_students_copy_has_the_gaps_and_no_solution(students, name):
    whole = nbformat.read(resources.notebooks_dir() / f"{name}.ipynb", as_version=4)
    copy = nbformat.read(students / f"{name}.ipynb", as_version=4)
    nbformat.validate(copy)
    assert pairs.in_step(students / f"{name}.py")
    assert tagged(copy, "answer") == tagged(whole, "answer")
    assert not {cell.source for cell in copy.cells} & {
        cell.source for tag in ("solution", "check", "verdict") for cell in tagged(whole, tag)
    }
    assert all("sealed=" in cell.source and not cell.outputs for cell in tagged(copy, "verdict"))


def test_no_link_is_dead(students):
    pages = [*students.glob("*.py"), *students.glob("docs/*")]
    links = [
        (page, link)
        for page in pages
        for link in re.findall(r"\]\(([\w./-]+\.(?:md|ipynb|py))", page.read_text("utf-8"))
    ]
    assert len(links) > 50 and [link for page, link in links if not (page.parent / link).is_file()] == []


@pytest.mark.parametrize("name", catalog.NOTEBOOKS)
def test_each_check_knows_a_usual_mistake_and_has_a_hint(name, monkeypatch):
    said = []
    monkeypatch.setattr(teaching, "display", lambda data, **_: said.append(data["text/plain"]))
    for cell in tagged(nbformat.read(resources.notebooks_dir() / f"{name}.ipynb", as_version=4), "verdict"):
        within = re.search(r"within=([\d.]+)", cell.source)
        expected, _, _, hint, mistakes = json.loads(
            base64.b64decode(cell.outputs[0].metadata[teaching.SEAL]), object_hook=teaching._revive
        )
        assert hint and mistakes
        for message, answer in {"": expected, **mistakes}.items():
            teaching.check_answer(answer, expected, within=within and float(within[1]), hint=hint, mistakes=mistakes)
            assert said[-1] == (f"Wrong. {message}" if message else "Right."), cell.source


def test_a_student_is_told_what_is_right_wrong_missing_and_changed(students):
    notebook = pairs.read_script(students / "03_policy_improvement.py")
    gaps, verdicts = tagged(notebook, "answer"), tagged(notebook, "verdict")
    gaps[0].source = "without_window = 11.63"
    gaps[1].source = "rounds_needed = (0, 2)"
    gaps[3].source = "walks = (10 - 3218 / 729, 10 / 3)"
    notebook.cells.append(nbformat.v4.new_code_cell(f"offers['Apr'] = [15]\n{verdicts[0].source}"))
    notebook.cells[-1].metadata.tags = ["verdict"]

    done = runner.execute("student", notebook, {}, cwd=students, environment={"RANDSTOP_QUIET": "1"})
    said = [cell.outputs[0].data["text/plain"].partition(":")[0] for cell in tagged(done, "verdict")]
    assert said == ["Right.", "Wrong. Hint", "Not answered yet.", "Right.", "Cannot judge"]


def test_solutions_that_are_in_the_folder_already_are_pointed_out(tmp_path, capsys):
    cli.main(["notebooks", str(tmp_path)])
    cli.main(["notebooks", "--no-solutions", str(tmp_path)])
    assert "may hold solutions" in capsys.readouterr().out
