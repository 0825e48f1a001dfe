"""Running a program's file, and those that it includes."""

import os
from collections.abc import Iterable

from lark import Token

from sqem_core.support import check_limit
from sqem_qasm._control import Interpreter, Jump, misplaced
from sqem_qasm._expressions import Scope
from sqem_qasm._library import STANDARD_INCLUDES
from sqem_qasm._source import Includes, Source
from sqem_qasm._syntax import statements, version_of


class FileRunner(Interpreter):
    def run_program(self, source: Source, folders: Iterable[str | os.PathLike[str]]) -> None:
        self.includes, self.version = Includes(source, folders), version_of(source.text)
        self.sources: list[Source] = []
        try:
            self._run_file(source)
        except Jump as jump:
            if jump.word != "end":
                raise misplaced(jump) from None

    def _run_file(self, source: Source) -> None:
        self.sources.append(source)
        for statement in statements(source, self.version):
            self.run(statement, self.globals)

    def _do_include(self, scope: Scope, quoted: Token) -> None:
        name = quoted.value[1:-1]
        if name.replace("\\", "/").rpartition("/")[2].lower() in STANDARD_INCLUDES:
            return
        check_limit("levels of nested definitions or blocks", len(self.includes.open))
        if source := self.includes.find(name):
            self.includes.open.append(source)
            self._run_file(source)
            self.includes.open.pop()
