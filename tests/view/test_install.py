"""pip installs kheap-view with the system's setuptools, and without a network."""

import re
import shutil
import sys
import zipfile

import pytest
from conftest import ROOT, run
from samples import LOGS, VIEW

OFFLINE = "--no-index", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check"


def pip(command, *arguments):
    result = run([sys.executable, "-m", "pip", command, *OFFLINE, *arguments])
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A copy, since setuptools builds inside the tree."""
    copy = tmp_path_factory.mktemp("checkout")
    for name in "tools", "docs", "kheap":
        shutil.copytree(ROOT / name, copy / name)
    for name in "pyproject.toml", "setup.cfg", ".gitignore":
        shutil.copy(ROOT / name, copy)
    git = "git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"
    for step in "init", "add .", "commit -m all":
        run([*git, *step.split()], cwd=copy, check=True)
    return copy


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    directory = tmp_path_factory.mktemp("wheel")
    pip("wheel", "--wheel-dir", directory, repository)
    return next(directory.glob("*.whl"))


def test_the_wheel_has_every_file_and_needs_nothing_but_for_the_post_mortem(wheel, repository):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        metadata = archive.read(next(name for name in names if name.endswith("METADATA"))).decode()
    files = (path for path in (ROOT / "tools/kheap_view").rglob("*.*") if path.suffix != ".pyc")
    sources = {path.relative_to(ROOT / "tools").as_posix() for path in files}
    library = (path.relative_to(ROOT / "kheap") for path in (ROOT / "kheap").rglob("*.[ch]"))
    sources |= {f"kheap_view/sizing/library/{path.as_posix()}" for path in library}
    assert {name for name in names if "dist-info" not in name} == sources
    needs = re.findall(r"(?m)^Requires-Dist: (\w+)(.*postmortem)?", metadata)
    assert {(name, bool(extra)) for name, extra in needs} == {("unicorn", 1)}
    assert run(["git", "status", "--short"], cwd=repository).stdout == ""


def test_the_wheel_gives_a_command_that_works_with_python_alone(wheel, tmp_path):
    run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    python = tmp_path / "venv/bin/python"
    run([sys.executable, "-m", "pip", "--python", python, "install", *OFFLINE, wheel], check=True)
    arguments = LOGS / "v1-planted.log", "-o", "-"
    expected = run([*VIEW, *arguments])
    for command in [python.with_name("kheap-view")], [python, "-m", "kheap_view"]:
        result = run([*command, *arguments], cwd=tmp_path)
        assert (result.returncode, result.stdout) == (0, expected.stdout)
    result = run([python.with_name("kheap-view"), "-", "--size"], "a 0 5000\n", cwd=tmp_path)
    assert re.match(r"kheap needs a heap of 5\d\d\d bytes\n", result.stdout), result.stderr


def test_a_git_url_gives_the_version_of_the_library(repository, tmp_path):
    pip("install", "--target", tmp_path, f"git+{repository.as_uri()}")
    result = run([tmp_path / "bin/kheap-view", "--version"], env={"PYTHONPATH": str(tmp_path)})
    version = re.search(r'VERSION_STRING +"(.*)"', (ROOT / "kheap/kheap.h").read_text())[1]
    assert result.stdout == f"kheap-view {version}\n"
