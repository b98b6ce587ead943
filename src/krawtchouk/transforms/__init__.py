"""The public transforms: checked fronts over the engine."""
