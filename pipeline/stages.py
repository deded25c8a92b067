"""From a plan's stages to Beam's transforms."""

import apache_beam as beam

from ..rules.planning.describe import stage_label
from ..rules.planning.plan import Stage
from ..transforms.apply import Apply
from ..transforms.context import Context
from ..transforms.infer import Infer


def transform_of(stage: Stage, number: int | str, context: Context) -> beam.PTransform:
    kind = Apply if stage.joins else Infer
    return kind(stage, context, stage_label(stage, number))
