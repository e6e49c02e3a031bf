"""The source archive and the wheel, built from a copy and used away from the checkout."""

import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

import wsn_localization

ROOT = Path(__file__).resolve().parent.parent
LEFT_OUT = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "log")


def files_under(*folders):
    paths = (path for folder in folders for path in (ROOT / folder).rglob("*"))
    return [path.relative_to(ROOT) for path in paths if path.is_file() and path.suffix != ".pyc"]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The folder that holds both. The wheel is built from the source archive."""
    pytest.importorskip("build.env", reason="needs the package build: run scripts/test")
    folder = tmp_path_factory.mktemp("packaging")
    shutil.copytree(ROOT, folder / "source", ignore=LEFT_OUT)
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", ".", "source"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return folder


def test_the_archives_hold_all_that_a_user_needs_and_the_wheel_solves(built):
    with tarfile.open(next(built.glob("*.tar.gz"))) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    assert names >= set(map(str, files_under("launch", "config", "wsn_localization_msgs")))

    with zipfile.ZipFile(next(built.glob("*.whl"))) as wheel:
        wheel.extractall(built / "site")
    (share,) = built.glob("site/*.data/data/share/wsn_localization")
    assert all((share / path).exists() for path in files_under("launch", "config"))
    assert all((built / "site" / path).exists() for path in files_under("wsn_localization"))
    (metadata,) = built.glob(f"site/*-{wsn_localization.__version__}.dist-info")
    programs = (metadata / "entry_points.txt").read_text()
    for node in (ROOT / "wsn_localization" / "nodes").glob("*.py"):
        assert (f"nodes.{node.stem}:main" in programs) == ("\ndef main(" in node.read_text())

    (built / "ranges.csv").write_text("from,to,range\na,b,3\na,c,4\nb,c,5\n")
    result = subprocess.run(
        [sys.executable, "-m", "wsn_localization", "solve", "ranges.csv"],
        cwd=built,
        env={**os.environ, "PYTHONPATH": str(built / "site")},
        capture_output=True,
        text=True,
    )
    assert (result.returncode, len(result.stdout.splitlines())) == (0, 4), result.stderr


@pytest.mark.parametrize("folder", [".", "wsn_localization_msgs"])
def test_the_manifests_carry_the_packages_version(folder):
    manifest = ElementTree.parse(ROOT / folder / "package.xml")
    assert manifest.findtext("version") == wsn_localization.__version__
