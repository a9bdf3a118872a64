"""Compiled kernels on disk: stale, damaged, read-only or without room."""

import os
import shutil
import signal
import sys
from pathlib import Path

import pytest
from reference import run_python

import fastbiharm as fb
from fastbiharm._support import jit

POSIX = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")

COMPONENTS = "import fastbiharm as fb; print(fb.datasets.grid(30_000).components.max())"


@pytest.mark.slow
def test_a_damaged_cache_means_compiling_again(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run_python(COMPONENTS, env=environment)
    for damage in (lambda data: b"", lambda data: data[:4096] + bytes(512) + data[4608:]):
        (file,) = tmp_path.rglob("*.nbk")
        file.write_bytes(damage(file.read_bytes()))
        done = run_python(COMPONENTS, env=environment)
        assert (done.stdout, "compiling" in done.stderr) == ("0\n", True)
    assert run_python(COMPONENTS, env=environment).stderr == ""


@pytest.mark.slow
def test_kernels_are_compiled_again_when_a_file_that_they_import_changes(tmp_path):
    shutil.copytree(Path(fb.__file__).parent, tmp_path / "fastbiharm", ignore=shutil.ignore_patterns("__pycache__"))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    compiles = []
    for changed in ("datasets.py", "datasets.py", "_support/workers.py"):
        with open(tmp_path / "fastbiharm" / changed, "a") as file:
            file.write("\n_ANOTHER = 1\n")
        compiles.append("compiling" in run_python(COMPONENTS, cwd=tmp_path, env=environment).stderr)
    assert compiles == [True, False, True]


def test_kernels_load_from_a_folder_that_cannot_be_written(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "home")}
    run_python(COMPONENTS, env=environment)
    as_another_user = f"import os; os.access = lambda path, _: {str(tmp_path / 'home')!r} in str(path); "
    assert run_python(as_another_user + COMPONENTS, env=environment).stderr == ""


@POSIX
def test_a_full_disk_does_not_stop_a_job(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    assert run_python(limit + COMPONENTS, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}).stdout == "0\n"
    assert not [file for file in tmp_path.rglob("*") if file.is_file()]


def test_ctrl_c_waits_for_the_kernel_that_is_being_compiled():
    steps = []
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    with pytest.raises(KeyboardInterrupt), jit._uninterrupted():
        signal.raise_signal(signal.SIGINT)
        steps.append("compiled")
    assert steps == ["compiled"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_kernel_is_optimized_and_its_wrapper_is_not(tmp_path):
    (tmp_path / "own.py").write_text("def double(x):\n    return x + x\n")
    code = """
        import own
        from fastbiharm._support.jit import lean_kernel
        double = lean_kernel(own.double)
        print(double(21))
        for line in double.inspect_llvm(double.signatures[0]).splitlines():
            if line.startswith("; Function Attrs"):
                attributes = line
            elif line.startswith("define"):
                print("cpython" in line, "optnone" in attributes)
    """
    assert run_python(code, cwd=tmp_path).stdout == "42\nFalse False\nTrue True\n"


def test_with_nowhere_to_cache_kernels(tmp_path):
    """A file in the place of each cache folder stops even root from writing there."""
    shutil.copytree(Path(fb.__file__).parent, tmp_path / "fastbiharm", ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in [tmp_path / "home", *(file.parent / "__pycache__" for file in tmp_path.rglob("__init__.py"))]:
        blocked.write_text("")
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))
    code = "import fastbiharm as fb; print(fb.__file__, fb.datasets.grid(30_000).bridges.sum())"
    done = run_python(code, cwd=tmp_path, env=environment)
    assert done.stdout.split() == [str(tmp_path / "fastbiharm" / "__init__.py"), "29999"]
    assert "compiling" in done.stderr
