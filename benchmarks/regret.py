"""Measure what estimating the noise costs, over many synthetic images with a known truth.

The *gain* is the PSNR of a blind run (one that estimates the noise) minus that of the noisy image.
The *regret* is how far it falls short of a run that is given the true model. The figures should
hold for any seed.
"""

import argparse

import numpy as np
from common import row, table
from scenes import MISLEADING, NOISES, PAIRS, case

SIDES = (64, 128, 256)


def main(seeds):
    names = [(*pair, side, seed) for seed in seeds for side in SIDES for pair in PAIRS + MISLEADING]
    gains, regrets, models = zip(*(case(*name).measure() for name in names), strict=True)
    gains, regrets = np.array(gains), np.maximum(regrets, 0)

    columns = ("cases", "mean regret", "over 1 dB, in %", "over 3 dB", "worse than the input")
    table("Blind runs, in dB", "noise", *columns, "least gain")
    for noise in (*(each.__name__ for each in NOISES), "rician", "processed", "all"):
        own = np.array([noise in (name[1], "all") for name in names])
        shares = (100 * np.mean(regrets[own] > limit) for limit in (1, 3))
        worse = np.sum(gains[own] < -0.1)
        row(noise, own.sum(), regrets[own].mean(), *shares, worse, gains[own].min())
    pairs = zip(models, names, strict=True)
    print("\nWrongly Rician:", sum(m.kind == "rician" and n[1] != "rician" for m, n in pairs))

    table("The worst cases", "scene", "noise", "side", "seed", "gain", "regret", "found")
    for at in dict.fromkeys([*np.argsort(gains)[:5], *np.argsort(-regrets)[:5]]):
        row(*names[at], gains[at], regrets[at], models[at].kind)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", default=[100, 101, 102])
    main(parser.parse_args().seeds)
