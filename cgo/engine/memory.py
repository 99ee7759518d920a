"""The long-term memories M_A, M_SG and M_SD and the generative buffer M_G of a block of runs."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cgo.arrays import Floats, Ints, Members
from cgo.core.evaluator import Evaluator
from cgo.core.history import NO_ROW
from cgo.core.landscape import Landscape, RandomStreams
from cgo.core.states import States
from cgo.kernels.rows import AUTHOR
from cgo.script.model import DEPENDENT, INDIVIDUAL, Script, genuine, lineage


class Memory:
    """Holds the `chunks` by name, and updates each with its own random `streams`."""

    def __init__(
        self,
        script: Script,
        landscape: Landscape,
        streams: Mapping[str, RandomStreams],
        agents: int,
    ) -> None:
        self._spec, self._landscape, self._streams = script.memory, landscape, streams
        self._agents, (first, *others) = agents, script.heuristics.values()
        self._tags_linger = landscape.layout.tags and (others or not first.rule.renews_tags)
        runs = len(landscape.records)
        # An agent generates one chunk a cycle, so all generated chunks share one buffer.
        self.generated = landscape.layout.chunk(runs, agents)
        self.chunks: dict[str, Any] = {
            row.output: self.generated for row in script.heuristics.values()
        }
        self.genuine = genuine(script.memory, script.memory)
        for key in self.genuine:
            chunk = script.memory[key]
            assert chunk.init is not None
            self.chunks[key] = (
                landscape.layout.chunk(runs, chunk.length(agents))
                if chunk.holds_states
                else chunk.init.room(runs, chunk.length(agents), landscape.layout.dimension)
            )
        for key, chunk in script.memory.items():
            if chunk.memory == DEPENDENT:  # B_CO: the agents' own states, not copies
                self.chunks[key] = self.chunks[chunk.source]

        # Updating each chunk before its source gives it the source's old content, as the
        # buffers M_BA and M_BSG do, without a copy.
        leaves_first = sorted(self.genuine, key=lambda key: -len(lineage(script.memory, key)))
        self._updates = [
            (key, chunk.update, chunk.source)
            for key in leaves_first
            if (chunk := script.memory[key]).update and script.updaters(key)
        ]

    def initialise(
        self, evaluator: Evaluator, runs: range, keys: Iterable[str], start: Floats | None = None
    ) -> None:
        """Fill these chunks (B_INI). Each begins with its run's evaluated state in `start`."""
        for key in keys:
            self.fill(evaluator, runs, key, [self.created(key, run) for run in runs], start)

    def created(self, key: str, run: int) -> Any:
        """Return what the chunk's initialising rule makes: unevaluated states, or a model."""
        spec, search = self._spec[key], self._landscape.search(self._streams[key], run)
        assert spec.init is not None
        return spec.init.create(search, spec.length(self._agents))

    def fill(
        self, evaluator: Evaluator, runs: range, key: str, content: Any, start: Floats | None = None
    ) -> None:
        """Put each run's content into the chunk, and evaluate the states that await that."""
        if self._spec[key].holds_states:  # other cycles may read the chunk meanwhile
            content = np.array([states.rows for states in content])
            content[:, :, AUTHOR] = NO_ROW
            if start is not None:
                content[:, 0] = start
            evaluator.evaluate(content, runs.start)
        self.chunks[key][runs.start : runs.stop] = content

    def clear_tags(self) -> None:
        """Clear the tags in M_G, so that no new state inherits those of the last cycle."""
        if self._tags_linger:
            self.generated[:, :, self._landscape.layout.dimension : AUTHOR] = np.nan

    def update(self, submitters: Mapping[str, Members]) -> None:
        """Submit the generated states, and update each chunk with them (B_SUB, B_USG and B_UA)."""
        chunks, landscape = self.chunks, self._landscape
        for key, rule, source in self._updates:
            rule.update(landscape, self._streams[key], submitters[key], chunks[key], chunks[source])

    def shrink(self, agents: int, by: str | None) -> Ints:
        """Keep this many agents of a single run, and return their former numbers. They are those
        with the best states in `by`, or else in x_P or the first individual chunk. Group sets lose
        their worst states in proportion. Chunks become views of their arrays' first rows."""
        own = [key for key in self.genuine if self._spec[key].memory == INDIVIDUAL]
        judged = next((key for key in (by, "x_P", *own) if key in own), None)
        kept = self._best(judged, agents) if judged else np.arange(agents)
        self._agents, self.generated = agents, self.generated[:, :agents]
        for key in self.genuine:
            spec, chunk = self._spec[key], self.chunks[key]
            if spec.holds_states:
                rows = kept if key in own else self._best(key, spec.length(agents))
                chunk[0, : len(rows)], self.chunks[key] = chunk[0, rows], chunk[:, : len(rows)]
            elif spec.init:
                spec.init.shrink(chunk, spec.length(agents))
        for key in self.chunks.keys() - self.genuine:
            is_dependent = key in self._spec
            self.chunks[key] = (
                self.chunks[self._spec[key].source] if is_dependent else self.generated
            )
        return kept

    def _best(self, key: str, count: int) -> Ints:
        """Return the places of a chunk's best states, in the order in which they lie."""
        search = self._landscape.search(self._streams[key], 0)
        return np.sort(search.order(States(self.chunks[key][0], search.layout))[:count])
