"""The sections that only the analysis reads. They change no generated code."""

from pydantic import Field

from pulsewright.spec.fields import Section
from pulsewright.spec.plant import Devices, IronLoss, Mechanics, Rating
from pulsewright.spec.studies import Control, Point, Scenario, Strategy


class AnalysisSections(Section):
    """A base of `Spec`. `exclude` keeps these out of the tables file, and so out of the stamp."""

    rating: Rating = Field(Rating(), exclude=True)
    devices: Devices | None = Field(None, exclude=True)
    iron_loss: IronLoss | None = Field(None, exclude=True)
    mechanics: Mechanics | None = Field(None, exclude=True)
    control: Control = Field(Control(), exclude=True)
    strategy: Strategy = Field(Strategy(), exclude=True)
    point: tuple[Point, ...] = Field((), exclude=True)
    scenario: tuple[Scenario, ...] = Field((), exclude=True)
