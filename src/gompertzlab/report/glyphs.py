"""Keep labels legible in scripts that the theme's font lacks, such as Chinese and Japanese."""

import logging
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

FONT = "DejaVu Sans"  # ships with Matplotlib, so figures look the same everywhere


def make_legible(artist: Artist) -> None:
    """Give each text the installed fonts that it needs, and spell out what none of them has.

    The texts keep this, so the figure can be saved later, under any settings, without warnings.
    """
    for text in artist.findobj(Text):
        words = text.get_text()
        if words.isascii():
            continue
        own = _characters(font_manager.findfont(FONT))
        lacking = frozenset(map(ord, words.replace("\n", ""))) - own
        if not lacking:
            continue
        families, lacking = _fonts_for(lacking)
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
        if lacking:  # empty boxes would make all labels alike
            text.set_text(words.translate({code: f"<{code:04X}>" for code in lacking}))
            _advise()


@cache
def _advise() -> None:
    # Logged, since a warning would print the path of a source file into the report.
    logging.getLogger("gompertzlab").warning(
        "No installed font has all the characters of a label, so figures show their Unicode "
        "numbers. Install one that has, such as Noto Sans CJK for Chinese, Japanese and Korean."
    )


@cache
def _characters(path: str) -> frozenset[int]:
    return frozenset(FT2Font(path).get_charmap())


@cache
def _installed() -> dict[str, str]:
    """A file of each family, plain sans serifs first. Matplotlib's own list misses new fonts."""
    found = []
    for path in font_manager.findSystemFonts():
        try:
            font = font_manager.ttfFontProperty(FT2Font(path))
        except (OSError, RuntimeError, ValueError):  # a broken font, or one of bitmaps
            continue
        if "lastresort" not in font.name.lower().replace(" ", ""):  # which has only boxes
            is_plain = font.style == "normal" and font.weight == 400
            found.append((not is_plain, "Sans" not in font.name, font.name, path))
    families: dict[str, str] = {}
    for *_, name, path in sorted(found):
        families.setdefault(name, path)
    return families


@cache
def _fonts_for(lacking: frozenset[int]) -> tuple[list[str], frozenset[int]]:
    """As few families as we can find for these characters, and the characters that remain."""
    families, installed = [], _installed()
    while lacking and installed:
        name = max(installed, key=lambda name: len(lacking & _characters(installed[name])))
        if lacking.isdisjoint(_characters(installed[name])):
            break
        if name not in font_manager.get_font_names():
            font_manager.fontManager.addfont(installed[name])
        families.append(name)
        lacking -= _characters(installed[name])
    return families, lacking
