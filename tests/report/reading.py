"""What a reader of a report sees."""

import html
import re
from functools import cache

from pypdf import PdfReader


def _plain(text):
    return re.sub(r"\s+", " ", text)


@cache
def text_of(path):
    if path.suffix == ".pdf":
        return _plain(" ".join(page.extract_text() for page in PdfReader(path).pages))
    page = re.sub(r"(?s)<(style|script|svg)\b.*?</\1>", " ", path.read_text(encoding="utf-8"))
    return _plain(html.unescape(re.sub(r"<[^>]+>", " ", page)))


@cache
def everything_in(path):
    """A file's whole content, with a PDF's metadata, tags, links and bookmarks unpacked."""
    if path.suffix != ".pdf":
        return html.unescape(path.read_text(encoding="utf-8"))
    reader = PdfReader(path)
    objects = [reader.get_object(number) for number in range(1, reader.trailer["/Size"])]
    metadata = reader.xmp_metadata.stream.get_data().decode() if reader.xmp_metadata else ""
    return " ".join([text_of(path), metadata, *map(repr, objects)])
