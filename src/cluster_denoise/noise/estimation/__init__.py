"""Estimate a channel's noise from its sample, in five steps. Start reading at ``blind``.

1. **Measure.** ``sample`` cuts small blocks, ``usable`` drops the clipped ones, and ``measure``
   gives each block's energy in the frequency band that holds least of the picture.
2. **Fit.** ``levels`` lists the candidate models of the variance. ``fit`` fits each to the
   energies, by minimising the cost of ``score``.
3. **Choose.** ``choose`` takes the cheapest model that ``diagnostics`` do not contradict.
   ``correlation`` then tests for correlated noise, with ``block_spectra`` and ``psd_family``.
4. **Ask the network.** ``learned`` fits a level to what ``noise.network`` reads, and
   ``second_opinion`` takes that where step 3 is clearly off. ``compression``, ``silent_air`` and
   ``quiet_places`` mend what both would miss.
5. **Check.** ``check`` denoises a few blocks, and compares what it removed with the model.

``sources`` runs steps 1 to 4. ``planes`` runs steps 2 and 3 for a grey or a colour image, and
``series`` adds what several frames show. ``sobel``, ``remaining`` and ``slices`` are separate.

Too little noise assumed leaves an image a bit grainy, while too much destroys it. So whatever
removes more needs evidence of its own: ``correlation``, ``magnitude``, ``impulses``, ``specks``,
``defects``.

Words used throughout:

- *picture*: the noise-free content of the image.
- *level*: the noise's variance, as a function of intensity, position and frame.
- *energy*: a block's mean squared coefficient in a band. For noise alone, its expectation is the
  variance of a pixel.
- *air*: the background of a magnitude image, where there is no signal.

``tests/noise/test_hard_cases.py`` has the images on which an estimate easily goes wrong.
"""

from .blind import estimate_channel

__all__ = ["estimate_channel"]
