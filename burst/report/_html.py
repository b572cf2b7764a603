"""Builds a page as a tree, so that no string can become markup."""

from __future__ import annotations

import base64
import hashlib
import re
from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

# Control characters, the undecodable bytes of a file's name, and marks that would reverse the text around them.
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")


def tag(name: str, *children: Element | str | None, **attributes: str) -> Element:
    """Make an element.

    `name` may end in classes, as `p.note` does. An underscore in an attribute's name is a hyphen.
    """
    name, *classes = name.split(".")
    attributes |= {"class": " ".join(classes)} if classes else {}
    element = Element(name, {key.replace("_", "-"): value for key, value in attributes.items()})
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif child:
            text = _UNSHOWABLE.sub(lambda found: ascii(found[0])[1:-1], child)
            if len(element):
                element[-1].tail = (element[-1].tail or "") + text
            else:
                element.text = (element.text or "") + text
    return element


def data_url(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def document(title: str, *body: Element, css: str = "") -> str:
    """Return a page that may load nothing, and run no script but its own. `css` is added to the common style."""
    style, script = Element("style"), Element("script")
    style.text, script.text = (
        files("burst.report").joinpath(f"page.{end}").read_text("utf-8") for end in ("css", "js")
    )
    style.text += css
    digest = base64.b64encode(hashlib.sha256(script.text.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        Element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        style,
    )
    page = tag("html", head, tag("body", tag("main", *body), script), lang="en")
    return f"<!doctype html>\n{tostring(page, encoding='unicode', method='html')}\n"
