"""Examples that a user's own stream makes as the run goes."""

from typing import Any

from pydantic import PositiveInt

from raydomd.base.errors import InputError, counted
from raydomd.data import streams
from raydomd.parts.classes import find_class
from raydomd.parts.own_code import blamed
from raydomd.sources.examples import describe_learning, on_stream
from raydomd.sources.source import BuiltSource, Context, MadeAsItGoes


class Stream(MadeAsItGoes):
    stream: str | None = None
    """Your own subclass of `raydomd.Stream`, which makes the examples as the run goes."""
    batch: PositiveInt = 10
    """The stream's own takes its place."""

    @classmethod
    def is_named(cls, tables: dict[str, Any]) -> bool:
        return bool(tables["data"].get("stream"))

    def build(self, context: Context) -> BuiltSource:
        learners, stream = self.count_learners(context), self._tried(context)
        built, _ = on_stream(context, stream, learners, context.nodes, [*range(stream.classes)])
        labels = counted(stream.classes, "class", "classes") if stream.classes else "amounts"
        features = counted(stream.features, "feature")
        built.understood = f"Data: the stream {self.stream}, {features}, with {labels}."
        built.advice = f"check that {self.stream} gives finite examples of a modest size"
        built.filled["data.batch"] = stream.batch
        return built

    def describe(self, record: dict[str, Any]) -> str:
        return describe_learning(record, str(self.stream))

    def _tried(self, context: Context) -> streams.Stream:
        name = str(self.stream)
        with blamed(f"The stream {name}"):
            kind = find_class(name, {}, streams.Stream, "data.stream", context.module_path)
            stream: streams.Stream = kind()
            stream.seed = context.seed
            rows, labels = stream.examples(1, range(1))
            shape = 1, stream.batch, stream.features
            if (rows.shape, labels.shape) != (shape, shape[:2]):
                raise InputError(
                    f"For one learner, {name} gives arrays of {list(rows.shape)} and "
                    f"{list(labels.shape)}. Make them {list(shape)} and {list(shape[:2])}."
                )
        return stream
