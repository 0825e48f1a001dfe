"""Evidence that is built on other evidence."""

from collections import Counter
from collections.abc import Sequence

from sqem_core.estimate import Evidence


class Blend(Evidence):
    """Its shots kept are those of all its parts together."""

    def __init__(self, parts: Sequence[Evidence]) -> None:
        super().__init__(parts[0].sample, parts[0].layout)
        self.parts = parts

    def kept_share(self) -> float:
        sizes = [part.sample.shots or 1 for part in self.parts]
        return sum(size * part.kept_share() for size, part in zip(sizes, self.parts, strict=True)) / sum(sizes)

    def kept_counts(self) -> dict[str, int]:
        return dict(sorted(sum((Counter(part.kept_counts()) for part in self.parts), Counter()).items()))
