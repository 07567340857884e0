"""Names from a user's file, made safe for a terminal."""


def printable(text: str) -> str:
    """Spell out control characters, with which a name could recolour or overwrite the screen."""
    return "".join(
        character if character.isprintable() else character.encode("unicode_escape").decode()
        for character in text
    )
