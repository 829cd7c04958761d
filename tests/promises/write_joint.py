"""Write the files in ``released-0.2.0/``, with the code of release 0.2.0 (commit 3e97b44).

They hold what that release added to recipes and records. Run it as ``write_released.py`` says.
"""

import contextlib
import os
from pathlib import Path

import numpy as np

import cluster_denoise as cd
from cluster_denoise.cli import app

if __name__ == "__main__":
    from cluster_denoise.recipe import Recipe  # where the release has it

    noise = cd.Noise(
        "rician", sigma=9, coils=2, by_frame=[[1, 1.25, 1, 0.75]], hot_pixels=12, specks=20
    )
    options = {"axes": "CTYX", "joint": "T", "preserve_intensity": True}
    with contextlib.chdir(Path(__file__).with_name("released-0.2.0")):
        np.save("input.npy", np.load("../released/input.npy"))
        os.utime("input.npy", (1_700_000_000, 1_700_000_000))
        for name, recipe in {"joint": Recipe(noise=noise, **options), "plain": Recipe()}.items():
            recipe.save(Path(f"{name}.toml"))
            line = f"run input.npy -o {name}.npy --recipe {name}.toml"
            app(line.split(), standalone_mode=False)
            record = Path(f"{name}.npy.denoise.json")
            record.write_text(record.read_text().replace(f"{Path.cwd()}/", ""))
