"""Put a stage, a replay and the sources in `web/` together into one HTML file that needs no other."""

import base64
import hashlib
import html
import re
from collections import defaultdict
from functools import cache
from importlib.resources import files
from string import Template

from rendezvous_sim.report.replay import Replay, encode
from rendezvous_sim.report.stage import Stage

_IMPORT = re.compile(r'^import \{([^}]*)\} from "\./(.+)";', re.MULTILINE)


def render_page(stage: Stage, replay: Replay, live: str | None = None) -> bytes:
    """`live` identifies the run to a page that is to keep asking its server for news."""
    script, style = _script(), _source("style.css")
    before, after = (
        Template(half)
        .substitute(
            title=html.escape(stage.name),
            script_digest=_digest(script),
            style_digest=_digest(style),
            server="'self'" if live else "'none'",
            style=style,
            script=script,
        )
        .encode()
        for half in _source("page.html").split("$data")
    )
    # A "<" in a name could end the element that holds it.
    data = encode({"stage": stage, "replay": replay, "live": live}).replace(b"<", rb"\u003c")
    return b"".join([before, data, after])


@cache
def _script() -> str:
    """Join the modules, each in a scope of its own and after those that it imports."""
    sources: dict[str, str] = {}
    wanted: dict[str, set[str]] = defaultdict(set)

    def collect(module: str) -> None:
        text = _source(module)
        for names, imported in _IMPORT.findall(text):
            wanted[imported].update(re.findall(r"\w+", names))
            if imported not in sources:
                collect(imported)
        sources[module] = _IMPORT.sub(r'const {\1} = modules["\2"];', re.sub(r"(?m)^export ", "", text))

    collect("main.js")
    return "const modules = {};\n" + "".join(
        f'modules["{module}"] = (() => {{\n{text}return {{ {", ".join(sorted(wanted[module]))} }};\n}})();\n'
        for module, text in sources.items()
    )


def _source(name: str) -> str:
    return (files("rendezvous_sim.report") / "web" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
