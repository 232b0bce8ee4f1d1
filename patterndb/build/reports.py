"""What a build did, and what one would take."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class DatasetReport:
    """One dataset's design points: `solved` now, `reused`, `not_applicable` and `failed` add up to all.

    `out_of_range` counts the solved and reused ones with status 4; `failures` counts failed ones by reason.
    """

    name: str
    solved: int
    reused: int
    not_applicable: int
    failed: int
    out_of_range: int
    seconds: float
    failures: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class BuildReport:
    """Design points over all the datasets of a build."""

    solved: int
    reused: int
    not_applicable: int
    failed: int
    datasets: tuple[DatasetReport, ...] = field(repr=False)

    @classmethod
    def of(cls, datasets: list[DatasetReport]) -> "BuildReport":
        keys = ("solved", "reused", "not_applicable", "failed")
        solved, reused, not_applicable, failed = (
            sum(getattr(part, key) for part in datasets) for key in keys
        )
        return cls(solved, reused, not_applicable, failed, tuple(datasets))


@dataclass(frozen=True)
class Estimate:
    """A dataset's design points, those still open, its bytes on disk, and seconds to build."""

    name: str
    points: int
    to_solve: int
    bytes: int
    seconds: float
