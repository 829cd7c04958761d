"""What an earlier run has left at a task's target: whether it is finished, and what may go."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import USER_ERRORS, OutputExistsError
from ..io import staging
from ..io.reading import open_image
from ..io.sidecars import SUFFIXES, replaced_sidecars
from ..io.writing import paths_written
from .file_sets import series_in
from .fingerprints import PARTS_KEY, differences
from .options import Options
from .records import CONTENTS_KEY, State, load_record, record_path, states_of


class Earlier:
    """The earlier result at a target, if there is one, compared with the task's fingerprint."""

    def __init__(self, target: Path, fingerprint: dict[str, Any], options: Options) -> None:
        self._target, self._options = target, options
        self.record = load_record(target)
        self._states = states_of(self.record, target) if self.record else {}
        self._differing = differences(self.record, fingerprint)
        if not options.overwrite:  # it stays, and the folder sees to it that nothing is mixed in
            self._differing -= {"code"}

    @property
    def is_finished(self) -> bool:
        """Whether the task is to be skipped."""
        return self._is_resumed and set(self._states.values()) == {State.WHOLE}

    @property
    def _is_resumed(self) -> bool:
        """Whether it is the task's own result, of which at most some files are lost."""
        is_same = bool(self.record) and not self._differing
        return self._options.resume and is_same and State.CHANGED not in self._states.values()

    def with_edits(self, sidecars: Mapping[Path, bytes]) -> dict[Path, bytes]:
        """Return a result's sidecars. Unless their source has changed, users' additions stay."""
        if not self._options.resume or PARTS_KEY in self._differing:
            return dict(sidecars)
        whole = (path for path in sidecars if self._states.get(path) is State.WHOLE)
        return {**sidecars, **{path: path.read_bytes() for path in whole}}

    def make_way(self, images: Sequence[Path], sidecars: Mapping[Path, bytes]) -> list[Path]:
        """Return the earlier files that must go beyond those that are replaced, or refuse.

        ``images`` are the files of the new result and its maps.
        """
        target, overwrite = self._target, self._options.overwrite or self._is_resumed
        if target.exists() and self._options.resume and not overwrite:
            raise OutputExistsError(
                f"{target} exists, but {self._why_unfinished()}; "
                "choose another name, or replace it with overwrite"
            )
        retired = [
            path
            for path, state in self._states.items()
            if path.suffix not in SUFFIXES and path not in images and path.exists()
            # One that was changed, or has a record of its own, is no longer the earlier run's map.
            if state is not State.CHANGED and not record_path(path).exists()
        ]
        for path in (*images, *retired):
            staging.require_free(path, overwrite=overwrite)
            if self._states.get(path) is not State.WHOLE:
                _require_one_series(path)
            if path not in self._states:
                _require_whole_pair(path)
        retired += [record_path(path) for path in images if path != target]
        replaced = replaced_sidecars(target, sidecars, self.record.get(CONTENTS_KEY))
        for path in replaced:
            staging.require_free(path, overwrite=overwrite)
        return [path for path in (*retired, *replaced) if path not in sidecars and path.exists()]

    def _why_unfinished(self) -> str:
        if not self.record:
            return "its record is missing or damaged"
        if self._differing & {"recipe", "spacing", "series"}:
            return "it was made with other settings"
        if "dark" in self._differing:
            return "it was made with other dark frames"
        if self._differing:
            return "its input, region or sidecars are not the same as then"
        changed = next(path for path, state in self._states.items() if state is State.CHANGED)
        return f"{changed.name} has changed since it was written"


def _require_whole_pair(path: Path) -> None:
    """Refuse to replace an ``.img`` or ``.hdr`` that is no NIfTI: other formats use both too."""
    if len(paths_written(path, None)) > 1 and path.is_file() and path.stat().st_size:
        try:
            open_image(path)
        except USER_ERRORS:
            raise FileExistsError(
                f"{path} is no half of a NIfTI pair, and would be lost; choose another name"
            ) from None


def _require_one_series(path: Path) -> None:
    """Refuse to replace a file that holds several images, or a part of one."""
    if series_in(path):
        raise FileExistsError(
            f"{path} is one of a set of files, which would be broken; choose another name"
        )
    try:
        count = open_image(path).series_count if path.is_file() else 1
    except Exception:  # no image that could be lost
        return
    if count > 1:
        raise FileExistsError(
            f"{path} holds {count} images, which would be lost; choose another name"
        )
