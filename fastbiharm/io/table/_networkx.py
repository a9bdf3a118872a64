"""networkx's edge lists, whose tuples and dictionaries hold the very characters that part cells."""

import re
from dataclasses import replace

from fastbiharm.io._rows import Options
from fastbiharm.io.table import _names
from fastbiharm.io.table._sample import is_number

_HEAD = 10_000  # characters
_DATA = re.compile(r"""(?m)^([^{\n]*)(?<=[ \t,;|])("?)(\{(?:'.*)?\})\2[ \t]*$""")
_ATTRIBUTE = re.compile(r"'([^']*)': (?:np\.\w+\()?([^,)}]+)")
_TUPLE = re.compile(r"""(?m)(?<![^ \t,;|\n])\((?:[^()\n"]|\([^()\n"]*\))*+\)(?![^ \t,;|\n])""")
_ITEM = r"(?:-?[\d.]+|'[^'\n]*'|\([^()\n]*\))"
_HAS_TUPLE = re.compile(rf"(?m)^(?:[^ \t,;|\n\"]+([ \t,;|]))?\({_ITEM}(?:, {_ITEM})+\)([ \t,;|]|$)")


def as_table(text: str, options: Options) -> tuple[str, Options]:
    """With tuples quoted, and each dictionary cut down to the weight."""
    if "{" in text[:_HEAD] and _DATA.search(text, 0, text.find("\n", _HEAD) % (len(text) + 1)):
        text, options = _without_dictionaries(text, options)
    if '"' not in text and (found := _HAS_TUPLE.search(text, 0, _HEAD)):
        text = _TUPLE.sub(r'"\g<0>"', text)
        options = replace(options, separator=options.separator or found[1] or found[2] or None)
    return text, options


def _without_dictionaries(text: str, options: Options) -> tuple[str, Options]:
    """An edge without the weight weighs 1."""
    first_values = dict(reversed(_ATTRIBUTE.findall(text)))
    names = list(reversed(first_values))
    column = _names.find_weight(options.weight, names, options.weight_is)
    if column is None and options.weight == "auto":
        _names.warn_of_unused([name for name in names if is_number(first_values[name])])
    if column is None:
        return _DATA.sub(r"\g<1>1", text), replace(options, source=0, target=1, weight=None, header=False)

    def with_weight(line: re.Match[str]) -> str:
        return line[1] + dict(_ATTRIBUTE.findall(line[3])).get(names[column], "1")

    return _DATA.sub(with_weight, text), replace(options, source=0, target=1, weight=2, header=False)
