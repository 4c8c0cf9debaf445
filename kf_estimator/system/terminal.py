"""Text for a terminal."""


def printable(text: str) -> str:
    """Names come from bags and files, and must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
