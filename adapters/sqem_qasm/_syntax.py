"""From text to statements: one LALR grammar for OpenQASM 2 and the circuit part of OpenQASM 3.

The scanner is ours because the keywords depend on the version: `input` and `ctrl` are good names in 2.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from lark import Lark, Token, Transformer, Tree, UnexpectedToken

from sqem_core import SqemError
from sqem_core.support import LIMITS, check_limit, check_unrolled
from sqem_qasm._source import PlacedError, Source, Word

# An expression is parsed as a flat run of terms and operators, and given its precedence afterwards.
# That keeps the tables small, so they are built in a few hundredths of a second.
_GRAMMAR = r"""
start: | start statement
?statement: "OPENQASM" NUMBER ";"                          -> header
    | "include" STRING ";"                                 -> include
    | REGISTER NAME [size] ";"                             -> register
    | "qubit" [size] NAME ";"                              -> qubit
    | [QUALIFIER] type NAME [initial] ";"                  -> declaration
    | "let" NAME "=" expression ";"                        -> alias
    | "gate" NAME [parameters] names block                 -> gate
    | "opaque" NAME [parameters] names ";"                 -> opaque
    | "def" NAME "(" formals ")" ["->" type] block         -> subroutine
    | [modifiers] NAME [arguments] operands ";"            -> call
    | operand (initial | update) ";"                       -> assignment
    | "measure" operand ["->" operand] ";"                 -> measure
    | OWN_MEASURE operand "->" operand ";"                 -> own_measure
    | "reset" operands ";"                                 -> reset
    | "barrier" operands ";"                               -> barrier
    | "delay" size operands ";"                            -> delay
    | "box" [size] block                                   -> box
    | "if" "(" expression ")" statement ["else" statement] -> branch
    | "switch" "(" expression ")" "{" case* "}"            -> switch
    | "while" "(" expression ")" statement                 -> repeat
    | "for" [type] NAME "in" turns statement               -> loop
    | JUMP [value] ";"                                     -> jump
    | ";"                                                  -> empty
    | block
block: "{" statement* "}"
case: "case" expressions block | "default" block
?turns: "[" range "]" | set | NAME
?initial: "=" value
update: UPDATE expression
?value: expression | "measure" operand -> measurement | OWN_MEASURE operand -> measurement
type: TYPE [size]
?size: "[" expression "]"
?parameters: "(" names ")"
names: (NAME ("," NAME)*)?
formals: (formal ("," formal)*)?
formal: type NAME | "qubit" [size] NAME -> quantum_formal
modifiers: modifier+
modifier: MODIFIER ["(" expression ")"] "@"
?arguments: "(" expressions ")"
expressions: (expression ("," expression)* ","?)?
operands: (operand ("," operand)* ","?)?
?operand: NAME | operand "[" (expression | range | set) "]" -> indexed
range: [expression] ":" [expression] [":" expression]
?set: "{" expressions "}"
?expression: term | chain
chain: OPERATOR+ term | term OPERATOR+ term | chain OPERATOR+ term
?term: NUMBER | STRING | operand | "(" expression ")" -> group
    | NAME arguments -> function
    | type "(" expression ")" -> cast
%declare NAME NUMBER STRING OPERATOR UPDATE REGISTER TYPE QUALIFIER MODIFIER JUMP OWN_MEASURE
"""

_SCANNER = re.compile(
    r"""\s*(?:
      (?P<comment>//[^\n]*|/\*.*?\*/)
    | (?P<directive>(?:\#\s*pragma|pragma(?=[ \t]+[\w.]+[ \t\w])|(?<![^\n])[ \t]*@[^\W\d])[^\n]*)
    | (?P<NAME>[^\W\d]\w*|\$[0-9]+)
    | (?P<NUMBER>0[xXbBoO][0-9a-fA-F_]+
        | (?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*)(?:[eE][+-]?[0-9]+)?(?:[ \t]*(?:dt|[nuµμm]?s)\b)?)
    | (?P<mark>[;,()\[\]{}:@]|->|=(?!=))
    | (?P<unclosed>/\*)
    | (?P<UPDATE>(?:\*\*|<<|>>|[-+*/%&|^])=)
    | (?P<OPERATOR>\*\*|\+\+|<<|>>|&&|\|\||[=!<>]=|[-+*/%^&|<>!~])
    | (?P<STRING>"[^"\n\0]*"|'[^'\n\0]*')
    | (?P<stray>.)
    | (?P<end>$))""",
    re.VERBOSE | re.DOTALL,
)
# A device's own measurement, such as IBM's `c[0] = measure_2 q[0];`. No other name can stand there.
_OWN_MEASURE = re.compile(r"measure_\w+\s+(?:[^\W\d]\w*|\$\d+)\s*(?:\[[^\];]*\]\s*)?(->|;)")
_KEYWORDS_OF_2 = frozenset("OPENQASM include qreg creg gate opaque measure reset barrier if".split())  # noqa: SIM905
_CLASSES = {
    "REGISTER": "qreg creg",
    "TYPE": "bit bool int uint float angle duration stretch",
    "QUALIFIER": "const input output",
    "MODIFIER": "ctrl negctrl inv pow",
    "JUMP": "break continue return end",
}
_BEYOND_CIRCUITS = {
    **dict.fromkeys(("defcal", "defcalgrammar", "cal"), "pulse calibrations are"),
    "extern": "external functions are",
    "array": "arrays are",
    "complex": "complex numbers are",
    "durationof": "`durationof` is",
}
_LOOSEST_FIRST = ["++", "||", "&&", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %", "u- u+ u! u~", "**"]
_BINDING = {symbol: level for level, symbols in enumerate(_LOOSEST_FIRST) for symbol in symbols.split()}
_NESTING = "levels of nested definitions or blocks"


class _Builder(Transformer):
    def start(self, children: list[Any]) -> list[Tree]:
        if not children:
            return []
        children[0].append(children[1])
        return children[0]

    def chain(self, children: list[Any]) -> Tree:
        first = children[0]
        if isinstance(first, Tree) and first.data == "chain":
            first.children += children[1:]
            return first
        return Tree("chain", children)


def postfix(chain: Tree) -> list[Any]:
    """The terms and operators of a chain in the order of evaluation. Prefix operators get a leading `u`."""
    output: list[Any] = []
    waiting: list[str] = []
    after_term = False
    for item in chain.children:
        if not isinstance(item, Token) or item.type != "OPERATOR":
            output.append(item)
            after_term = True
            continue
        symbol = item.value if after_term else f"u{item.value}"
        if symbol not in _BINDING:
            raise SqemError(f"the operator {item.value!r} cannot stand here.")
        while after_term and symbol != "**" and waiting and _BINDING[waiting[-1]] >= _BINDING[symbol]:
            output.append(waiting.pop())
        waiting.append(symbol)
        after_term = False
    return output + waiting[::-1]


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer="basic", transformer=_Builder())


@cache
def _token_types(version: int) -> dict[str, str]:
    types = {terminal.pattern.value: terminal.name for terminal in _parser().terminals}
    types.update({word: name for name, words in _CLASSES.items() for word in words.split()})
    return {text: name for text, name in types.items() if version == 3 or text in _KEYWORDS_OF_2 or not text.isalpha()}


def version_of(text: str) -> int:
    """The version that the header gives or, without one, that the declarations suggest."""
    old = False
    for match in _SCANNER.finditer(text):
        word = match["NAME"]
        if word == "OPENQASM":
            number = next(later for later in _SCANNER.finditer(text, match.end()) if not later["comment"])
            return 2 if (number["NUMBER"] or "").startswith("2") else 3
        if word in ("qubit", "bit", "const", "def", "for", "let") or match["STRING"] == '"stdgates.inc"':
            return 3
        old = old or word in ("qreg", "opaque") or match["STRING"] == '"qelib1.inc"'
        if match["unclosed"]:
            break
    return 2 if old else 3


def statements(source: Source, version: int) -> Iterator[Tree]:
    """The top-level statements one by one, so that a long file's tree is never held whole."""
    check_limit("operations", source.text.count(";"), source.name)
    check_unrolled(source.text.count(";"))
    state = _parser().parse_interactive().parser_state
    feed, values = state.feed_token, state.value_stack
    previous_end, begun = 0, False
    for token, start, end in _tokens(source, version):
        try:
            feed(token, token.type == "$END")
        except UnexpectedToken as error:
            raise _unexpected(source, error, start, previous_end, begun, version) from None
        previous_end = end
        if finished := values[0]:
            begun = True
            yield from finished
            finished.clear()


def _tokens(source: Source, version: int) -> Iterator[tuple[Token, int, int]]:
    types = _token_types(version)
    marks = {text: Token(name, text) for text, name in types.items() if not text.isalpha()}
    depth, text = 0, ""
    for match in _SCANNER.finditer(source.text):
        kind = match.lastgroup or ""
        previous, text, (start, end) = text, match[kind], match.span(kind)
        if kind == "mark":
            depth += (text in "([{") - (text in ")]}")
            if depth > LIMITS[_NESTING]:
                check_limit(_NESTING, depth, source.place(start))
            yield marks[text], start, end
        elif kind.isupper():
            if kind == "NAME":
                kind = types.get(text, kind)
                own = text.startswith("measure_") and _OWN_MEASURE.match(source.text, start)
                if own and (own[1] == "->" or previous == "="):
                    kind = "OWN_MEASURE"
                if text in _BEYOND_CIRCUITS and version == 3:
                    cause = f"{_BEYOND_CIRCUITS[text]} beyond the part of OpenQASM 3 that SQEM reads."
                    raise PlacedError(f"{source.place(start)}: {cause}")
            word = Word(kind, "**" if text == "^" and version == 2 else text, start)
            word.source = source
            yield word, start, end
        elif kind == "end":
            yield Token("$END", ""), start, end
            return
        elif cause := _objection(kind, text, source.text):
            raise PlacedError(f"{source.place(start)}: {cause}")
        elif kind == "directive":
            source.directives.append((start, text.strip()))


def _objection(kind: str, text: str, whole: str) -> str:
    if kind == "unclosed":
        return "this comment is never closed with */."
    if kind == "stray":
        if text in "“”‘’":  # noqa: RUF001
            return 'write straight quotes (") here, not curly ones.'
        return f"unexpected character {text!r}." + ("" if ";" in whole else " This is not OpenQASM.")
    if kind == "directive" and re.search(r"pragma\s+braket\s+(noise|unitary)", text):
        return "this pragma changes what the circuit does, and cannot be read. Give SQEM the Braket circuit itself."
    return ""


def _unexpected(
    source: Source, error: UnexpectedToken, start: int, previous_end: int, begun: bool, version: int
) -> SqemError:
    found = "the end of the text" if error.token.type == "$END" else repr(error.token.value[:40])
    accepted = error.expected
    if "SEMICOLON" in accepted and ("\n" in source.text[previous_end:start] or error.token.type == "$END"):
        start, cause = previous_end, f"expected ';' before {found}."
    else:
        words = {name: repr(text) for text, name in _token_types(3).items() if not text.isalpha()}
        words.update(NAME="a name", NUMBER="a number", STRING="a quoted name")
        wanted = sorted(words[name] for name in accepted if name in words)
        cause = f"unexpected {found}." + (f" Expected {' or '.join(wanted)}." if 0 < len(wanted) <= 3 else "")
    line = source.text[source.text.rfind("\n", 0, start) + 1 : start + 40]
    if not begun and not re.search(r"OPENQASM|\b(include|qreg|qubit|gate)\b.*[;{]", source.text[:100_000]):
        cause += " This is not OpenQASM."
    elif version == 2 and re.match(r"\s*(qubit|bit|for|while|def|const|input|let|ctrl|inv|pow)\b", line):
        cause += " That looks like OpenQASM 3: begin the file with `OPENQASM 3;`."
    return PlacedError(f"{source.place(start)}: {cause}")
