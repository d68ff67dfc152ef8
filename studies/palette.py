"""Keeping the committed figures small."""

from pathlib import Path

from PIL import Image


def shrink(path: Path) -> None:
    """Rewrite a PNG file with a palette."""
    with Image.open(path) as image:
        image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)
