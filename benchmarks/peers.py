"""Other denoisers, each on one thread, for images from 0 to 255 with Gaussian noise."""

import numpy as np


def bm3d(image, sigma):
    import bm3d as package

    profile = package.BM3DProfile()
    profile.num_threads = 1
    run = package.bm3d_rgb if image.ndim == 3 else package.bm3d
    return 255 * run(image / 255, sigma / 255, profile)


def bm4d(volume, sigma):
    import bm4d as package

    profile = package.BM4DProfile()
    profile.num_threads = 1
    return 255 * package.bm4d(volume / 255, sigma / 255, profile)


def nlmeans(volume, sigma, rician=False):
    from dipy.denoise.nlmeans import nlmeans as run

    return run(volume, sigma, rician=rician, num_threads=1)


def bm3dcpu(image, sigma, step, search):
    """Run both passes of VapourSynth's AVX2 BM3D, which does best with 1.4 times the sigma."""
    import vapoursynth

    core = vapoursynth.core
    core.num_threads = 1
    height, width = image.shape
    blank = core.std.BlankClip(width=width, height=height, format=vapoursynth.GRAYS, length=1)

    def fill(n, f):
        frame = f.copy()
        np.asarray(frame[0])[...] = image / 255
        return frame

    clip = core.std.ModifyFrame(blank, blank, fill)
    settings = {"sigma": 1.4 * sigma, "block_step": step, "bm_range": search}
    final = core.bm3dcpu.BM3D(clip, ref=core.bm3dcpu.BM3D(clip, **settings), **settings)
    return 255 * np.array(final.get_frame(0)[0])
