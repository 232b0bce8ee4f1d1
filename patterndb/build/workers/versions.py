"""The rule that every process of a build runs one release of patterndb, and one version of the solver."""

from dataclasses import dataclass
from typing import Any

from patterndb.core import version
from patterndb.core.errors import PatternDBError
from patterndb.solvers import registry
from patterndb.solvers.plugins import SerializedSolver
from patterndb.solvers.spec import Solver


class OtherVersion(PatternDBError):
    """A worker runs another release of patterndb, or another version of the solver, than the build."""

    @classmethod
    def of(cls, worker: str, found: str, wanted: str) -> "OtherVersion":
        return cls(
            f"{worker} has {found}, but this build has {wanted}, so it solved nothing. Install the same "
            "everywhere, restart the workers and build again; what is solved is kept."
        )


def release() -> str:
    """This process's release and store format. Workers of other releases call it, so it keeps its name."""
    return f"patterndb {version.__version__} (format {version.FORMAT_VERSION})"


@dataclass(frozen=True)
class SentSolver:
    """A solver on its way to another process, with the release and the version that must be found there."""

    serialized: SerializedSolver
    release: str
    version: str

    def open(self) -> Solver:
        """The solver, in the process that received it; OtherVersion if it would not give the same results."""
        if release() != self.release:
            raise OtherVersion.of("A worker", release(), self.release)
        solver = self.serialized.open()
        # An installed function is sent by its name, so its version is the one that it registered here.
        registered = registry.registered_solver(solver.model.name, solver.method)
        own = registered if registered and _function(registered) is _function(solver) else solver
        if str(own.version) != self.version:
            raise OtherVersion.of(
                "A worker", f"version {own.version} of {solver.name}", f"version {self.version}"
            )
        return solver


def _function(solver: Solver) -> Any:
    return getattr(solver.function, "function", solver.function)
