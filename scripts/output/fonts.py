"""Fonts for names in scripts that Matplotlib's own font lacks, such as Chinese, Japanese and Korean."""

from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from star_gym.errors import warn

NO_FONT = (
    "no installed font has all the characters of the names, so pictures show boxes for some; "
    "install one that does, such as Noto Sans CJK"
)


def add_fallback_fonts(figure: Figure) -> None:
    """Let each text fall back on installed fonts that have its characters, or warn that none does."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            text.set_fontfamily([*text.get_fontfamily(), *_families_for(text.get_text())])


def _families_for(text: str) -> list[str]:
    """Return few fonts that together have the characters that the usual font lacks."""
    usual = font_manager.findfont(font_manager.FontProperties())
    lacking = {ord(character) for character in text if character.isprintable()} - _characters_of(usual)
    families = []
    while lacking:
        best = max(_installed(), key=lambda path: len(lacking & _characters_of(path)), default=usual)
        if not lacking & _characters_of(best):
            warn(NO_FONT)
            break
        families.append(_registered(best))
        lacking -= _characters_of(best)
    return families


@cache
def _installed() -> list[str]:
    """Matplotlib's own list may be older than a font. Plain faces come first."""
    paths = font_manager.findSystemFonts()
    return sorted(paths, key=lambda path: ("Sans" not in path, "Regular" not in path, path))


@cache
def _characters_of(path: str) -> frozenset[int]:
    try:
        font = FT2Font(path)
        font_manager.ttfFontProperty(font)  # which refuses a font of bitmaps
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset() if "Last" in font.family_name else frozenset(font.get_charmap())  # Last Resort draws the boxes


@cache
def _registered(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return FT2Font(path).family_name
