"""One search within a study of several."""

from domain.control import Control


def stage(control: Control, first: float, last: float) -> Control:
    """A control that stops when `control` does, and fills its progress from `first` to `last`."""
    part = Control(lambda fraction: control.report(first + fraction * (last - first)))
    part.stop_flag = control.stop_flag
    return part
