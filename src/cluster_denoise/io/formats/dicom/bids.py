"""dcm2niix's BIDS sidecars, and what changes in them when the voxels are flipped or turned."""

import json
from typing import Any

import numpy as np

from ....type_aliases import Array
from ...errors import decoding


def fields_of(sidecars: dict[str, bytes]) -> Any:
    """Return the content of the JSON sidecar, which is empty if there is none."""
    with decoding("the sidecar that dcm2niix made"):
        return json.loads(sidecars.get(".json", b"{}").decode(errors="replace"), strict=False)


def turned_sidecars(
    sidecars: dict[str, bytes], turn: Array, old_affine: Array, new_affine: Array
) -> dict[str, bytes]:
    """Return the sidecars for turned voxels. ``turn`` has each axis's new place, and its sign."""
    turned, turn = dict(sidecars), turn.astype(int)
    if ".json" in sidecars:
        fields = _turned_fields(fields_of(sidecars), turn)
        turned[".json"] = (json.dumps(fields, indent="\t") + "\n").encode()
    if ".bvec" in sidecars:
        with decoding("the gradients that dcm2niix found"):
            old = np.array(sidecars[".bvec"].split(), float).reshape(3, -1)
        new = np.empty_like(old)
        new[turn[:, 0]] = old * _fsl_signs(old_affine) * turn[:, 1:]
        rows = (" ".join(f"{x:g}" for x in row) + "\n" for row in new * _fsl_signs(new_affine) + 0)
        turned[".bvec"] = "".join(rows).encode()
    return turned


def _turned_fields(fields: dict[str, Any], turn: Array) -> dict[str, Any]:
    if "SliceTiming" in fields:
        # Many tools ignore SliceEncodingDirection, so the times are reversed in place of a "k-".
        place, sign = turn[2]
        fields["SliceTiming"] = fields["SliceTiming"][::sign]
        if place != 2:
            fields["SliceEncodingDirection"] = "ijk"[place]
    for key in ("PhaseEncodingDirection", "PhaseEncodingAxis"):
        if (old := fields.get(key, "?"))[0] in "ijk":
            place, sign = turn["ijk".index(old[0])]
            is_reversed = key.endswith("Direction") and old.endswith("-") != (sign < 0)
            fields[key] = "ijk"[place] + ("-" if is_reversed else "")
    return fields


def _fsl_signs(affine: Array) -> Array:
    """A ``.bvec`` follows the voxel axes, but its X is reversed if those are right-handed."""
    return np.array([[-np.sign(np.linalg.det(affine))], [1], [1]])
