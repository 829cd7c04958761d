import importlib.util
import subprocess
import sys

import pytest

from cluster_denoise.simd import cache

SOURCE = "from cluster_denoise.simd.jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def was_cached(tmp_path, monkeypatch):
    """Return a function that runs a kernel as a new process would, and says if it was cached."""
    (tmp_path / "tiny.py").write_text(SOURCE)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))

    def run():
        spec = importlib.util.spec_from_file_location("tiny", tmp_path / "tiny.py")
        monkeypatch.setitem(sys.modules, "tiny", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        assert module.twice(21) == 42
        return bool(module.twice.stats.cache_hits)

    return run


def with_a_bit_of_code_flipped(content):
    at = content.index(b"twice")  # a symbol in the object file
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda content: b""),
        ("nbi", lambda content: content[:-30]),
        ("nbc", lambda content: content[: len(content) // 2]),
        ("nbc", lambda content: b"no pickle."),
        ("nbc", lambda content: content[:-8]),  # a sound pickle, but no checksum
        ("nbc", with_a_bit_of_code_flipped),
    ],
)
def test_a_damaged_cache_is_replaced(tmp_path, was_cached, suffix, damage):
    assert not was_cached()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [was_cached(), was_cached()] == [False, True]


def test_a_cache_that_cannot_be_written_fails_no_run(was_cached, monkeypatch):
    def full(*_arguments):
        raise OSError("no space left on device")

    monkeypatch.setattr(cache._CheckedFiles, "_open_for_write", full)
    assert [was_cached(), was_cached()] == [False, False]


def test_a_new_process_runs_cached_kernels_without_importing_the_compiler():
    script = (
        "import sys, numpy as np, cluster_denoise as cd\n"
        "cd.denoise(np.random.default_rng(0).normal(9, 1, (40, 40)), sigma=1)\n"
        "print('numba.np.arraymath' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)  # compiles, if need be
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
