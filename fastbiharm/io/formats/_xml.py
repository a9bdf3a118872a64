"""GraphML and GEXF."""

from xml.parsers import expat

from fastbiharm.errors import InputError
from fastbiharm.io._format import Format
from fastbiharm.io._rows import Options, Rows
from fastbiharm.io.formats._document import Document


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
            self.document.add_edge({**self._defaults, **attributes}, f"line {line}")
        elif tag == "hyperedge":
            raise InputError(f"line {line}: hyperedges have no place in a graph")
        elif tag in ("data", "attvalue") and "edge" in self._path[-3:-1] and self.document.records:
            key = attributes.get("key") or attributes.get("for") or attributes.get("id", "")
            self._key = self._titles.get(key, key)
            if key == "weight":  # GEXF's own, whatever its title
                self._key = key
            is_passing = "start" in attributes or "end" in attributes  # a value for a time yields to a lasting one
            if "value" in attributes and not (is_passing and self._key in self.document.records[-1]):
                self.document.records[-1][self._key] = attributes["value"]

    def _end(self, _: str) -> None:
        tag = self._path.pop()
        if self._key is not None and tag == "default":
            self._defaults[self._key] = "".join(self._text).strip()
        elif self._key is not None and tag == "data" and self._path[-1:] == ["edge"] and self.document.records:
            self.document.records[-1][self._key] = "".join(self._text).strip()


def read_xml(text: str, options: Options) -> Rows:
    reader = _XmlReader()
    try:
        reader.parser.Parse(text.lstrip(" "), True)
    except expat.ExpatError as error:
        raise InputError(f"line {error.lineno}: the XML is broken ({expat.ErrorString(error.code)})") from None
    if reader.n_graphs != 1:
        raise InputError(f"the XML holds {reader.n_graphs} GraphML or GEXF graphs, and one is needed")
    return reader.document.rows(options)


GEXF = Format("gexf", read_xml, (".gexf",), signature=r"(?s)<.*<gexf[\s>]|<gexf[\s>]", has_attributes=True)
GRAPHML = Format("graphml", read_xml, (".graphml",), signature=r"<(\?xml|graphml|!DOCTYPE|!--)", has_attributes=True)
