"""A function as a controller."""

from __future__ import annotations

import uuid

from . import _core, plugins


class Policy:
    """A feedback law of your own, which stands wherever a controller does: in `solve`, `verify` and `compare`.

    function: function(t, states) gives a row of controls for each row of states. It gets whole batches, and Bellman
        keeps its controls within the bounds. If it raises, that controller has failed, and the others go on.
    value: if the law has one, value(t, states) gives the values, or the values and their gradients.

    No file can hold a function, so a controller that is saved from it opens only while this Python runs.
    """

    def __init__(self, function: plugins.Law, *, value: plugins.Law | None = None) -> None:
        if not callable(function) or not (value is None or callable(value)):
            raise TypeError("a Policy takes a function of the time and the states, as in lambda t, states: -states.")
        self.function = function
        self.plugin_table = {"plugin": _core.FUNCTION_PREFIX + uuid.uuid4().hex}

        @plugins.plugin(self.plugin_table["plugin"])
        class Given(plugins.Controller):
            """A function in Python"""

            def law(self, arrays: plugins.Arrays) -> plugins.Law:
                return function

            def value(self, arrays: plugins.Arrays) -> plugins.Law | None:
                return value

    def __repr__(self) -> str:
        return f"<bellman.Policy of {self.function!r}>"
