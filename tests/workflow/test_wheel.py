import os
import subprocess
import sys
import zipfile

from tests.pipeline.tiny import ROOT


def test_a_wheel_holds_all_that_a_workspace_needs_away_from_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        packed = set(wheel.namelist())
    sources = {
        path.relative_to(ROOT).as_posix() for path in (ROOT / "seqmon").rglob("*.*") if "__pycache__" not in path.parts
    }
    assert sources <= packed

    def python(*words, folder):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        result = subprocess.run(
            [sys.executable, *words], cwd=folder, env=environment, capture_output=True, text=True, check=False
        )
        assert result.returncode == 0, result.stderr
        return result.stdout

    assert str(tmp_path) in python(
        "-c", "from seqmon.pipeline.workspace import SNAKEFILE as s; print(s)", folder=tmp_path
    )
    python("-m", "seqmon", "init", "w", "--demo", folder=tmp_path)
    assert "render_pdf" in python("-m", "snakemake", "--dry-run", folder=tmp_path / "w")
