"""A generating rule that is one kernel over the block of runs."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from cgo.arrays import Floats, Members
from cgo.core.landscape import Landscape, RandomStreams
from cgo.core.rules import Rule


class Compiled(Rule):
    whole_spans: ClassVar[bool] = False  # the kernel takes the padded box

    def bind(self, landscape: Landscape, *inputs: Floats) -> tuple[Callable[..., None], Any]:
        """The kernel, which keeps its points within the box, and its last argument."""
        raise NotImplementedError

    def generate(
        self,
        landscape: Landscape,
        streams: RandomStreams,
        members: Members,
        inputs: Sequence[Floats],
        out: Floats,
    ) -> None:
        kernel, settings = self.bind(landscape, *inputs)
        kernel(
            landscape.padded_box if self.whole_spans else landscape.box,
            landscape.comparators,
            streams.keys,
            members,
            tuple(inputs),
            out,
            settings,
        )
