"""The names of rules and slots, which users may write with or without their format's marks."""

from fstasr.textfile import clean


def bare_name(name: str) -> str:
    """`contact`, from that, `<contact>` or `$contact`."""
    return clean(name).removeprefix("$").removeprefix("<").removesuffix(">")


def slot_word(name: str) -> str:
    """The word that stands for a slot in G."""
    return f"<{bare_name(name)}>"
