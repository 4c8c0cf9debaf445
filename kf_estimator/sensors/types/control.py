"""`control`: fields of a message as the inputs of the model. Each holds until the next."""

from typing import Any

from kf_estimator.errors import SettingsError
from kf_estimator.models.base import Model
from kf_estimator.models.named import NamedModel
from kf_estimator.sensors.base import Reading, Rig
from kf_estimator.sensors.fields import FieldSensor, FieldSettings


class Control(FieldSensor):
    Settings = FieldSettings
    rank = 0

    def __init__(self, name: str, settings: FieldSettings, model: Model) -> None:
        super().__init__(name, settings, model)
        self.select(settings.message, settings.fields)
        if not isinstance(model, NamedModel):
            raise SettingsError(
                f"sensors.{name}: this model takes no control. `linear`, `grid` and your own do."
            )
        if len(self.fields) > len(model.inputs):
            raise SettingsError(
                f"sensors.{name}.fields has {len(self.fields)} values, but the model has "
                f"{len(model.inputs)} inputs. A linear model has one for each column of motion.B."
            )

    def connect(self, rig: Rig) -> None:
        """It measures nothing."""

    def read(self, message: Any) -> Reading:
        return Reading(control=self.numbers_in(message))
