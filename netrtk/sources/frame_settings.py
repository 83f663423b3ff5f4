"""The keys of a [frames.NAME] table: how the network's coordinates become those that rovers are given."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from netrtk.errors import InputError
from netrtk.gnss.datums import FrameChange, Helmert
from netrtk.sources.setting_kinds import Table, Text

_Year = Annotated[float, Field(ge=1980, le=2200)]
_Three = Annotated[list[float], Field(min_length=3, max_length=3)]

_RATES = {"translation_mm_per_year", "rotation_mas_per_year", "scale_ppb_per_year"}


class FrameSettings(Table):
    """Two names for PROJ, or a Helmert set."""

    epoch: _Year  # of the stations' coordinates
    source: Text | None = None
    target: Text | None = None
    translation_mm: _Three = Field(default=[0.0, 0.0, 0.0])
    rotation_mas: _Three = Field(default=[0.0, 0.0, 0.0])
    scale_ppb: float = 0.0
    translation_mm_per_year: _Three = Field(default=[0.0, 0.0, 0.0])
    rotation_mas_per_year: _Three = Field(default=[0.0, 0.0, 0.0])
    scale_ppb_per_year: float = 0.0
    reference_epoch: _Year | None = None
    convention: Literal["position_vector", "coordinate_frame"] | None = None

    @model_validator(mode="after")
    def _is_one_whole_transformation(self) -> Self:
        helmert = self.model_fields_set - {"epoch", "source", "target"}
        if (self.source is None) != (self.target is None) or bool(self.source) == bool(helmert):
            raise ValueError("needs either source and target, or Helmert parameters such as translation_mm")
        if helmert & _RATES and self.reference_epoch is None:
            raise ValueError("has rates, which need reference_epoch")
        if any([*self.rotation_mas, *self.rotation_mas_per_year]) and self.convention is None:
            raise ValueError('has rotations, which need convention = "position_vector" or "coordinate_frame"')
        return self

    def change(self, setting: str) -> FrameChange:
        """Blocks while PROJ searches its database."""
        try:
            if self.source and self.target:
                return FrameChange.by_names(self.source, self.target, self.epoch)
            parameters = _helmert(self.translation_mm, self.rotation_mas, self.scale_ppb)
            yearly = _helmert(self.translation_mm_per_year, self.rotation_mas_per_year, self.scale_ppb_per_year)
            convention = self.convention or "position_vector"
            return FrameChange.by_helmert(
                parameters, yearly, self.reference_epoch or self.epoch, convention, self.epoch
            )
        except InputError as error:
            raise InputError(f"{setting} {error}.") from None


def _helmert(translation_mm: list[float], rotation_mas: list[float], scale_ppb: float) -> Helmert:
    (x, y, z), (rx, ry, rz) = translation_mm, rotation_mas
    return Helmert((x, y, z), (rx, ry, rz), scale_ppb)
