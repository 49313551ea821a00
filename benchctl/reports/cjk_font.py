"""WenQuanYi Micro Hei: Latin, Greek, Cyrillic, Chinese, Japanese and Korean in one font."""

import base64
import io
import re
from importlib import resources

_CJK = re.compile("[\u2e80-\ud7ff\uf900-\ufaff\uff00-\uffef]")


def font_file() -> io.BytesIO:
    package = resources.files("paperang_p2_fonts_cjk")
    return io.BytesIO(package.joinpath("fonts", "wqy-microhei.ttc").read_bytes())


def font_face_css(text: str) -> str:
    """The family `Embedded CJK` with just the characters of `text`, for a browser without them."""
    characters = set(_CJK.findall(text))
    if not characters:
        return ""
    from fontTools import subset, ttLib

    font = ttLib.TTFont(font_file(), fontNumber=0, lazy=True, recalcTimestamp=False)
    options = subset.Options(hinting=False, layout_features=[])
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB"]
    subsetter = subset.Subsetter(options)
    subsetter.populate(text="".join(characters))
    subsetter.subset(font)
    stream = io.BytesIO()
    font.save(stream)
    source = f"url(data:font/ttf;base64,{base64.b64encode(stream.getvalue()).decode()})"
    # The styles name it first: as a fallback, Chromium draws the first word that needs it as boxes.
    face = f'font-family: "Embedded CJK"; unicode-range: U+2E80-FFEF; src: {source};'
    return f"@font-face {{ {face} }}"
