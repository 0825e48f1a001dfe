"""Running a suite of checks to its end, so that one error lists every fault."""

from sqem_core._errors import SqemError


def run_checks(suite: object, subject: str) -> None:
    """Call each of the suite's `check_` methods, in the order in which they are defined."""
    faults = []
    for name in (name for name in vars(type(suite)) if name.startswith("check_")):
        try:
            getattr(suite, name)()
        except Exception as error:
            cause = error if isinstance(error, SqemError) else f"{type(error).__name__}: {error}"
            faults.append(f"- {name.removeprefix('check_').replace('_', ' ')}: {cause}")
    if faults:
        raise SqemError("\n".join([f"{subject} fails {len(faults)} check(s):", *faults]))
