"""The variables and quantities that a dataset may hold."""

from typing import Any, NamedTuple

from patterndb.pattern.status import Status


class Variable(NamedTuple):
    """A result: its stored type and unit, what it is, and whether it varies with direction.

    `dims` are its own dimensions, which lie between those of the design and the angles.
    """

    dtype: str
    units: str
    long_name: str
    angular: bool = False
    dims: tuple[str, ...] = ()


VARIABLES = {
    "e_theta": Variable("complex64", "1", "theta component of the far field", angular=True),
    "e_phi": Variable("complex64", "1", "phi component of the far field", angular=True),
    "amplitude": Variable("complex64", "1", "scalar far field", angular=True),
    "power": Variable("float32", "1", "power pattern, linear", angular=True),
    "s11": Variable("complex128", "1", "reflection coefficient"),
    "reflected_power": Variable("float64", "1", "power reflected in all modes"),
    "power_balance": Variable("float64", "1", "radiated + reflected - 1"),
    "aperture_reflection": Variable("complex128", "1", "reflection at the aperture"),
    "impedance": Variable("complex128", "ohm", "input impedance"),
    "launched_wave": Variable("complex128", "1", "launched TE10 wave"),
    "convergence_error": Variable("float64", "1", "change on a finer discretisation, over the peak"),
}
FIELD_NAMES = tuple(name for name, variable in VARIABLES.items() if variable.angular)
ANGLE_DIMS = ("theta", "phi", "direction")
#: The attribute and value by which a coordinate marks a dimension as its results' own, such as a port.
ROLE, RESULT_ROLE = "role", "result"
QUANTITIES = (
    "realized gain",
    "gain",
    "directivity",
    "raw field",
    "relative",
    "array gain",
    "scattering amplitude",
)
#: The quantities whose level is in dBi.
GAINS = ("realized gain", "gain", "directivity", "array gain")
POLARIZATIONS = ("x", "y", "rhcp", "lhcp", "none")
COORDINATE_UNITS = {"frequency": "Hz", "theta": "deg", "phi": "deg", "aperture_z": "m"}


def variable_attrs(name: str) -> dict[str, Any]:
    """The attributes of a result, of `status`, of `reason` or of `valid`."""
    if name == "status":
        return {
            "long_name": "state of the design point",
            "flag_values": [int(status) for status in Status],
            "flag_meanings": " ".join(status.name.lower() for status in Status),
        }
    if name == "reason":
        return {"long_name": "code of the reason for the status; 0 is none", "texts": "{}"}
    if name == "valid":
        return {"long_name": "angles at which the method holds"}
    known = VARIABLES.get(name)
    return {"units": known.units, "long_name": known.long_name} if known else {"units": "1"}
