"""GraphML and GEXF."""

from xml.parsers import expat

from fastbiharm.errors import InputError
from fastbiharm.io._format import Format
from fastbiharm.io._rows import Options, Rows
from fastbiharm.io._source import ask_for_encoding, decode
from fastbiharm.io.formats._document import Document

_IS_ARC = {"true": True, "false": False, "directed": True, "undirected": False, "mutual": False}


class _XmlReader:
    """GraphML's keys and data, and GEXF's attributes and attvalues, are the same thing by other names."""

    def __init__(self) -> None:
        self.document = Document()
        self.n_graphs = 0
        self._path: list[str] = []
        self._titles: dict[str, str] = {}
        self._defaults: dict[str, str] = {}
        self._key: str | None = None  # the edge attribute that is being declared or given
        self._class = ""
        self._lasting: set[str] = set()  # the attributes of the latest edge that hold at all times
        self._text: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.EntityDeclHandler = self.parser.SkippedEntityHandler = self._refuse_entity

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise InputError(f"line {self.parser.CurrentLineNumber}: the XML entity {name!r} is not expanded; remove it")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        line = self.parser.CurrentLineNumber
        parent = self._path[-1:]
        self._path.append(tag)
        self._text.clear()
        if tag == "graph" and len(self._path) == 2:
            self.n_graphs += 1
            self.document.is_directed = "directed" in (attributes.get("edgedefault"), attributes.get("defaultedgetype"))
            self.document.is_multigraph = True
        elif tag == "attributes":
            self._class = attributes.get("class", "")
        elif tag in ("key", "attribute"):
            key = attributes.get("id", "")
            self._key = None
            if attributes.get("for", self._class or "all") in ("edge", "all"):
                self._key = self._titles[key] = attributes.get("attr.name") or attributes.get("title") or key
        elif tag == "node" and parent in (["graph"], ["nodes"]):
            if "id" not in attributes:
                raise InputError(f"line {line}: a node has no id")
            self.document.nodes.append(attributes["id"])
        elif tag == "edge" and parent in (["graph"], ["edges"]):
            self._add_edge(attributes, line)
        elif tag == "hyperedge":
            raise InputError(f"line {line}: hyperedges have no place in a graph")
        elif tag in ("data", "attvalue") and "edge" in self._path[-3:-1] and self.document.records:
            key = attributes.get("key") or attributes.get("for") or attributes.get("id", "")
            self._key = self._titles.get(key, key)
            if tag == "attvalue":
                self._set_value("weight" if key == "weight" else self._key, attributes)  # GEXF's own, by any title

    def _add_edge(self, attributes: dict[str, str], line: int) -> None:
        is_arc = _IS_ARC.get(attributes.get("directed") or attributes.get("type", ""), self.document.is_directed)
        if is_arc != self.document.is_directed:
            self.document.against_default.append(len(self.document.records))
        self._lasting = set(attributes)
        self.document.add_edge({**self._defaults, **attributes}, f"line {line}")

    def _set_value(self, name: str, attributes: dict[str, str]) -> None:
        """In GEXF a value may hold only for a time. It then yields to a lasting one."""
        record, value = self.document.records[-1], attributes.get("value", "")
        if attributes.keys().isdisjoint(("start", "end", "startopen", "endopen", "timestamp")):
            record[name] = value
            self._lasting.add(name)
        elif name not in self._lasting:
            is_first = record.get(name) in (None, value, self._defaults.get(name))
            record[name] = value if is_first else "changes over time"

    def _end(self, _: str) -> None:
        tag = self._path.pop()
        if self._key is not None and tag == "default":
            self._defaults[self._key] = "".join(self._text).strip()
        elif self._key is not None and tag == "data" and self._path[-1:] == ["edge"] and self.document.records:
            self.document.records[-1][self._key] = "".join(self._text).strip()


def read_xml(data: bytes, options: Options) -> Rows:
    """The parser finds the encoding, unless the user has said it."""
    reader = _XmlReader()
    try:
        reader.parser.Parse(decode(data, options.encoding).lstrip(" ") if options.encoding else data.lstrip(b" "), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        remedy = f"; if it is a letter, {ask_for_encoding()}" if "token" in cause or "encoding" in cause else ""
        raise InputError(f"line {error.lineno}: the XML is broken ({cause}){remedy}") from None
    except InputError:
        raise
    except (ValueError, LookupError) as error:  # expat knows no encoding of several bytes but Unicode's
        raise InputError(f"the XML parser cannot decode this ({error}); {ask_for_encoding()}") from None
    if reader.n_graphs != 1:
        raise InputError(f"the XML holds {reader.n_graphs} GraphML or GEXF graphs, and one is needed")
    return reader.document.rows(options)


GEXF = Format(
    "gexf", read_xml, (".gexf",), signature=r"(?s)<.*<gexf[\s>]|<gexf[\s>]", reads_bytes=True, has_attributes=True
)
GRAPHML = Format(
    "graphml",
    read_xml,
    (".graphml",),
    signature=r"<(\?xml|graphml|!DOCTYPE|!--)",
    reads_bytes=True,
    has_attributes=True,
)
