"""Kernels must outlive a release of Numba that renames or changes its internals."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import cluster_denoise as cd

# Edits Numba's source while it is imported, so that Numba itself goes on working.
NEXT_RELEASE = """
import json, re, sys
from importlib.machinery import SourceFileLoader

edits, get_code = json.loads(sys.argv[1]), SourceFileLoader.get_code
unused = {pattern for _, pattern, _ in edits}

def edited_code(loader, name):
    own = [edit for edit in edits if re.fullmatch(f"numba.({edit[0]})", name)]
    old = new = loader.get_source(name) if own else ""
    for _, pattern, replacement in own:
        new, count = re.subn(pattern, replacement, new)
        unused.difference_update([pattern] * count)
    return get_code(loader, name) if new == old else compile(new, loader.path, "exec")

SourceFileLoader.get_code = edited_code
"""
SMALL_KERNEL = """
from cluster_denoise.simd.jit import inlined, kernel

@inlined
def plus(x, y):
    return x + y

@kernel
def twice(x):
    return plus(x, x)
"""
RUN_TWICE = """
import importlib, small
assert small.twice(21) == 42
assert importlib.reload(small).twice(21) == 42
assert small.twice.stats.cache_hits, "it was compiled again"
"""
VECTOR_KERNEL = """
import numpy as np
from cluster_denoise.simd.jit import kernel
from cluster_denoise.simd.vector import load, sqrt, store, where

@kernel
def mix(values):
    own = load(values, 0)
    own += 1
    store(values, 0, where((own > -3) & (4 >= own), sqrt(abs(-own)), 2 * own - own / 4))

values = np.arange(-8, 8, dtype=np.float32)
own = values + 1
mix(values)
assert (values == np.where((own > -3) & (own <= 4), np.sqrt(abs(own)), 1.75 * own)).all()
"""


def renamed(modules, name):
    return modules, rf"\b{name}\b", f"{name}_renamed"


CACHE = "core.(caching|dispatcher|ccallback)|np.ufunc.*"
OPTIONS = "core.(cpu|options)"
CHANGES = {
    **{
        name: renamed(CACHE, name)
        for name in ("FunctionCache", "IndexDataCacheFile", "_impl", "_load_overload", "_dump")
    },
    "_cache": renamed("core.dispatcher", "_cache"),
    "_cache_file": renamed("core.caching", "_cache_file"),
    "rtsys": renamed(".*", "rtsys"),
    "_nrt": (OPTIONS, r'(?<=    )_nrt(?= =)|(?<=")_nrt(?=")', "_runtime"),
    "CPUTargetOptions": renamed(".*", "CPUTargetOptions"),
    "a parameter more": ("core.caching", r"(_load_data\((self, )?)", r"\1__name__, "),
}


def run_on_next_release(folder, edits, script):
    check = "\nassert not unused, f'this Numba has no {unused}'"
    (folder / "run.py").write_text(NEXT_RELEASE + script + check)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, folder / "run.py", json.dumps(edits)]
    subprocess.run(command, env=environment, check=True)


@pytest.mark.parametrize("change", CHANGES)
def test_a_kernel_still_runs_and_is_cached(tmp_path, change):
    (tmp_path / "small.py").write_text(SMALL_KERNEL)
    run_on_next_release(tmp_path, [CHANGES[change]], RUN_TWICE)


def test_vectors_work_without_the_low_level_interface(tmp_path):
    edits = [renamed(".*", "type_callable"), renamed(".*", "get_or_insert_function")]
    run_on_next_release(tmp_path, edits, VECTOR_KERNEL)


def test_a_filter_gives_the_same_pixels(tmp_path):
    image = np.random.default_rng(0).normal(9, 1, (40, 40)).astype(np.float32)
    np.save(path := tmp_path / "image.npy", image)
    script = (
        f"import numpy as np, cluster_denoise as cd\npath = {str(path)!r}\n"
        "np.save(path, cd.denoise(np.load(path), 'close', sigma=1))"
    )
    edits = [CHANGES["FunctionCache"], CHANGES["CPUTargetOptions"], renamed(".*", "lower_builtin")]
    run_on_next_release(tmp_path, edits, script)
    np.testing.assert_array_equal(np.load(path), cd.denoise(image, "close", sigma=1))
