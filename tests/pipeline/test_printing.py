from pathlib import Path

from seqmon.pipeline import problems
from seqmon.report import pdf
from tests.pipeline.tiny import Tiny, operations


def test_without_pango_the_html_is_still_published_with_a_line_on_what_to_install(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pdf, "can_print", lambda: False)
    notes = []
    monkeypatch.setattr(problems, "record", lambda kind, message: notes.append(message))
    workspace = Tiny(tmp_path)
    workspace.drop("a.csv", operations(range(220)))
    workspace.run(pdf=True)
    assert Path("reports/latest/surgeons/Ames.html").exists()
    assert not list(Path("reports").rglob("*.pdf"))
    assert any("apt install libpango" in note and "\n" not in note for note in notes)
