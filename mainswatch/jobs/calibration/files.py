"""The model that a calibration starts from, and the files that it leaves."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mainswatch.errors import InputError
from mainswatch.jobs.rows import write_csv
from mainswatch.models.calibration.edits import CHANGE_COLUMNS, differences
from mainswatch.models.engine import ModelSource, Network, load_network, read_model, save_model
from mainswatch.site.settings import Site
from mainswatch.store.records import Row


def model_to_use(site: Site | None, path: Path | None) -> ModelSource:
    """The file that the user named, or else the site's."""
    settings = site.model if site else None
    if path:
        return read_model(path, settings.encoding if settings else None)
    if settings is None:
        raise InputError("No model is known. Name one with --model, or in the site file's [model].")
    return read_model(settings.file, settings.encoding)


@dataclass(frozen=True)
class Outputs:
    """The new model, and the files that are named after it."""

    model: Path

    @classmethod
    def checked(cls, model: Path, site: Site | None, *inputs: Path | None) -> "Outputs":
        """Refuses before the work begins what could not be written after it."""
        if model.suffix.lower() != ".inp" or model.is_dir():
            raise InputError(f"--out: {model} is not the name of an .inp file.")
        if not model.parent.is_dir():
            raise InputError(f"--out: the folder {model.parent} does not exist.")
        outputs = cls(model)
        written = (model, outputs.changes, outputs.report, outputs.pressures, outputs.flows)
        for given in filter(None, (*inputs, site.model.file if site and site.model else None)):
            if given.exists() and any(p.exists() and p.samefile(given) for p in written):
                raise InputError(f"--out: {given} would be overwritten. Choose another name.")
        return outputs

    @property
    def report(self) -> Path:
        return self.model.with_suffix(".html")

    @property
    def changes(self) -> Path:
        return self._beside("changes.csv")

    @property
    def pressures(self) -> Path:
        return self._beside("pressures.dat")

    @property
    def flows(self) -> Path:
        return self._beside("flows.dat")

    def save(
        self, old: ModelSource, new: ModelSource, rows: list[Row], notes: list[str]
    ) -> "Outcome":
        """Write the model and the list of changes."""
        save_model(new, self.model)
        changes = differences(load_network(old), load_network(new))
        with self.changes.open("w", encoding="utf-8-sig", newline="") as file:
            write_csv(file, changes, columns=CHANGE_COLUMNS)
        return Outcome(load_network(old), self, rows, notes, changes, [self.model, self.changes])

    def _beside(self, ending: str) -> Path:
        return self.model.with_name(f"{self.model.stem}-{ending}")


@dataclass(frozen=True)
class Outcome:
    """What a command has to tell. `network` is the model that it started from."""

    network: Network
    outputs: Outputs
    rows: list[Row]
    notes: list[str]
    changes: list[Row]
    files: list[Path]


def fit_note(what: str, before: Mapping[str, Any], after: Mapping[str, Any]) -> str:
    """EPANET's statistics in a sentence."""
    if not (before["count"] and after["count"]):
        return f"The model gives no pressure for {what}, so there are no statistics."
    return (
        f"Over {after['count']} {what} the mean error went from {before['mean_error']:.3f} m to "
        f"{after['mean_error']:.3f} m, and the RMS error from {before['rms_error']:.3f} m to "
        f"{after['rms_error']:.3f} m."
    )
