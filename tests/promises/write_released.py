"""Write the files in ``released/``, with the code of release 0.1.0 (commit 0906327).

They record what was released, so never write them with newer code to make a test pass. To record
more about that release, extend this script or ``test_interface.py``, and run::

    mkdir ../release && git archive 0906327 | tar -x -C ../release
    cp -r tests/promises ../release/tests/
    PYTHONPATH=../release/src python ../release/tests/promises/write_released.py
    cp -r ../release/tests/promises/released tests/promises/
"""

import contextlib
import dataclasses
import json
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import cluster_denoise as cd
from cluster_denoise.cli import app

RELEASED = Path(__file__).resolve().parent / "released"

#: Two channels of different kinds, with no field left at its default.
FULL_NOISE = cd.Noise(
    "poisson",
    kinds=("poisson", "gaussian"),
    sigma=(9.5, 7.25),
    gain=(0.9, 0.0),
    offset=(-3.5, 0.0),
    impulses=(0.01, 0.02),
    stuck_at=(0, 255),
    opponent=(1.25, 0.75),
    uncertain=True,
    curve=((), ((0, 6), (128, 7.25), (255, 8))),
    spectrum=(np.outer(*[np.linspace(1.4375, 0.5625, 8)] * 2), ()),
    across_slices=((0.25, 0.125), (0.5, -0.125)),
    profile=([[[0.75, 1], [1, 1.25]]], [[[1.5, 1], [1, 0.5]]]),
)


def write_json(name, value):
    (RELEASED / name).write_text(json.dumps(value, indent=1) + "\n", "utf-8")


def write_recipes():
    from cluster_denoise.io.recipe import Recipe  # where the release has it

    recipes = {
        "defaults": Recipe(axes="CZYX"),
        "refit": Recipe(cd.Fuels.published(), "poisson", None, 0.9, "CZYX", "float32", ("all",)),
        "sigma": Recipe(cd.Mask.published(), "gaussian", (9.5, 7.25), axes="CZYX"),
        "frozen": Recipe(
            cd.PatchCluster(quality="fast"), FULL_NOISE, axes="CZYX", maps=("residual",)
        ),
        "close": Recipe(cd.Close(size=3, scatter=25, min_cluster=2), axes="CTYX"),
        "density": Recipe(cd.Density(), axes="CTYX"),
        "em-bilateral": Recipe(cd.EMBilateral.published(), axes="CTYX"),
    }
    for name, recipe in recipes.items():
        recipe.save(RELEASED / f"{name}.toml")


def write_records():
    """Run each recipe. The record keeps only the input's name, in place of its whole path."""
    image = np.random.default_rng(0).normal(100, 9, (2, 4, 20, 20)) + 60 * np.tri(20)
    np.save(RELEASED / "input.npy", image.astype(np.uint8))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copy(RELEASED / "input.npy", "input.npy")
        os.utime("input.npy", (1_700_000_000, 1_700_000_000))
        for recipe in RELEASED.glob("*.toml"):
            output = f"{recipe.stem}.npy"
            app(["run", "input.npy", "-o", output, "--recipe", str(recipe)], standalone_mode=False)
            record = json.loads(Path(f"{output}.denoise.json").read_text("utf-8"))
            record["order"]["input"][0] = "input.npy"
            write_json(f"{output}.denoise.json", record)


def write_noise_models():
    rng = np.random.default_rng(0)
    steps = np.kron(rng.uniform(30, 220, (4, 4)), np.ones((48, 48)))
    white = rng.normal(0, 8, (2, *steps.shape))
    images = {
        "gaussian": steps + white[0],
        "poisson": 2.0 * rng.poisson(steps / 2),
        "rician": np.hypot(steps * (steps > 120) + white[0], white[1]),
        "impulse": np.where(rng.random(steps.shape) < 0.05, 255, steps + white[0]).astype("u1"),
        "correlated": steps + gaussian_filter(white[0], 0.7),
    }
    models = {name: cd.estimate_noise(image) for name, image in images.items()}
    models["every field"] = FULL_NOISE
    write_json("noise.json", {name: dataclasses.asdict(noise) for name, noise in models.items()})


if __name__ == "__main__":
    from test_interface import TOPICS

    write_recipes()
    write_records()
    write_noise_models()
    write_json("interface.json", {key: list(dict.fromkeys(get())) for key, get in TOPICS.items()})
