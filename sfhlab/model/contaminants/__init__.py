"""Stars that are not of the population, one kind to a file. Each has a free share of the stars."""

from sfhlab.model.contaminants.base import Contaminant, ContaminantInputs
from sfhlab.model.contaminants.blue_branch import BlueBranch
from sfhlab.model.contaminants.control_field import ControlField
from sfhlab.model.contaminants.foreground import Foreground
from sfhlab.model.contaminants.model_field import ModelField, OldField, YoungField
from sfhlab.model.contaminants.outliers import Outliers

__all__ = ["CONTAMINANTS", "Contaminant", "ControlField", "ContaminantInputs"]

# A field comes first, since known non-members are given to the first.
CONTAMINANTS: tuple[type[Contaminant], ...] = (
    ControlField,
    ModelField,
    YoungField,
    OldField,
    BlueBranch,
    Foreground,
    Outliers,
)
