"""The `recog schemes` command."""


def schemes() -> None:
    """List the values of --compensate, with their cost, their options and the defaults."""
    from recog.compensation.options import flag
    from recog.compensation.registry import SCHEMES

    width = max(map(len, SCHEMES)) + 2
    for scheme in SCHEMES.values():
        print(f"{scheme.name:{width}}{scheme.summary} Cost: {scheme.cost}.")
        if scheme.options:
            print(" " * width + " ".join(f"{flag(name)} {getattr(scheme.defaults, name)}" for name in scheme.options))
