"""Arguments in messages, as they are typed on the command line."""

import shlex

from fastbiharm._support.spelling import Spelling

_FLAGS = {"rng": "--seed", "n_jobs": "--jobs", "n_components": "--dimensions", "n_probes": "--probes", "k": "-k"}
_FLAGS |= {"n_edges": "-n", "n_clusters": "-n", "n_samples": "--samples", "n_neighbors": "--neighbors"}


class Flags(Spelling):
    joint = " "

    def argument(self, name: str) -> str:
        return _FLAGS.get(name, "--" + name.replace("_", "-"))

    def setting(self, name: str, value: object) -> str:
        flag = self.argument(name)
        if name == "weight" and value is None:
            return "--unweighted"
        if isinstance(value, bool):
            return flag if value else "--no-" + flag.removeprefix("--")
        typed = str(value).replace("_", "-") if name == "kind" else str(value).replace("\t", "\\t")
        return f"{flag} {shlex.quote(typed)}"

    def either(self, in_python: str, on_command_line: str) -> str:
        return on_command_line
