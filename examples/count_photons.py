"""From a noisy micrograph to a count of its objects, and each one's photons with an error bar."""

import napari
import numpy as np
import pandas as pd
from scipy import ndimage
from skimage.segmentation import expand_labels

import cluster_denoise as cd

# This sample's noise is simulated, so there is a truth to check the error bars against.
viewer = napari.Viewer()
raw, truth = (layer.data for layer in viewer.open_sample("napari-cluster-denoise", "nuclei"))

# 1. Find the objects on the denoised image.
result = cd.denoise(raw, cd.PatchCluster(clusters=2), maps=["clusters", "noise_level"])
objects, count = ndimage.label(result.maps["clusters"] == 2)
labels = np.arange(1, count + 1)

# 2. Widen them. An outline that hugs an object follows the noise, and makes its sum too high.
objects = expand_labels(objects, 3)
areas = np.bincount(objects.ravel())[labels]


# 3. Sum the raw pixels above the ground. Denoising cannot make such a sum more precise.
def photons_in(image):
    ground = image[objects == 0].mean()
    return (ndimage.sum_labels(image, objects, labels) - areas * ground) / result.noise.gain


# 4. Raw pixels have independent errors, so their variances add. Denoised pixels share their
#    errors with their neighbours: the map "uncertainty" must not be summed like this.
variances = ndimage.sum_labels(result.maps["noise_level"] ** 2, objects, labels)
table = pd.DataFrame({"area": areas, "photons": photons_in(raw)}, index=labels)
table["error"] = np.sqrt(variances) / result.noise.gain
table["truth"] = photons_in(truth)
table.to_csv("photons.csv", index_label="label")

print(result.noise)
print(f"{count} objects; nuclei that touch count as one.")
print(table.head().round().astype(int))
covered = (abs(table["photons"] - table["truth"]) <= 2 * table["error"]).sum()
print(f"The truth is within two errors for {covered} of {count}.")

viewer.add_labels(objects, name="objects", features=table.reset_index()).contour = 1
if __name__ == "__main__":
    napari.run()
