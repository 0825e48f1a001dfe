"""Text drawings of circuits and programs."""

from sqem_core._errors import SqemError
from sqem_core.ir._circuit import Circuit
from sqem_core.ir._operation import Operation
from sqem_core.ir._program import Program
from sqem_core.ir._schedule import schedule
from sqem_core.ir._superposition import Superposition
from sqem_core.ir._symbols import Symbol

_WIDTH = 116
_MARKS = {"cx": "●X", "cy": "●Y", "cz": "●●", "ch": "●H", "swap": "××", "ccx": "●●X", "cswap": "●××"}


def _printable(text: str) -> str:
    return text if text.isprintable() else repr(text)


def _title(operation: Operation) -> str:
    if operation.name == "measure":
        return f"{'!' if any(operation.params) else ''}M→{operation.bits[0]}"
    if operation.name == "barrier":
        return "┊"
    if operation.body:
        inside = ",".join(_title(inner) for inner in operation.body[:3]) + ("…" if len(operation.body) > 3 else "")
        return " ".join(filter(None, [operation.name, str(operation.condition or ""), f"{{{inside}}}"]))
    params = ",".join(_number(operation, param) for param in operation.params)
    return _printable(operation.label + (f"({params})" if params else ""))


def _number(operation: Operation, param: object) -> str:
    try:
        return str(param) if isinstance(param, Symbol) else f"{operation.replace(params=(param,)).angles()[0]:.3g}"
    except SqemError:
        return "·"


def _columns(circuit: Circuit) -> list[dict[int, str]]:
    """What each qubit's line shows, column by column. Gates whose spans overlap get columns of their own."""
    columns: list[dict[int, str]] = []
    for slot in schedule(circuit):
        first = len(columns)
        for operation in filter(lambda op: op.qubits, slot):
            span = range(min(operation.qubits), max(operation.qubits) + 1)
            marks = _MARKS.get(operation.name) or [_title(operation)] * len(operation.qubits)
            column = next((c for c in columns[first:] if not any(qubit in c for qubit in span)), None)
            if column is None:
                columns.append(column := {})
            column.update(dict.fromkeys(span, "─" if operation.name == "barrier" else "┼"))
            column.update(zip(operation.qubits, marks, strict=True))
    return columns


def draw_circuit(circuit: Circuit) -> str:
    labels = [_printable(circuit.qubit_label(qubit)) for qubit in range(circuit.num_qubits)]
    margin = max(map(len, labels), default=0)
    heads = [f"{label:>{margin}}: ─" for label in labels]
    pages = [list(heads)]
    for column in _columns(circuit):
        width = max(map(len, column.values()))
        if len(pages[-1][0]) + width > _WIDTH and pages[-1] != heads:
            pages.append(list(heads))
        pages[-1] = [line + column.get(q, "").center(width, "─") + "─" for q, line in enumerate(pages[-1])]
    return "\n\n".join("\n".join(page) for page in pages)


def _describe(level: Superposition) -> str:
    parts = [f"{level.branches} branches", f"protocol {level.protocol}"]
    if level.auxiliary:
        parts += [f"auxiliary {level.auxiliary.name}", f"verification {level.auxiliary.verification}"]
    return ", ".join([*parts, f"selection {level.selection.name}"])


def _draw_superposition(superposition: Superposition, circuit: Circuit) -> str:
    labels = tuple(circuit.qubit_label(qubit) for qubit in superposition.qubits)
    text = draw_circuit(Circuit(len(labels), superposition.logical_circuit().operations, qubit_labels=labels))
    for level in superposition.levels:
        inside = "\n".join(f"│ {line}".rstrip() for line in text.split("\n"))
        text = f"┌ superposition: {_describe(level)}\n{inside}\n└"
    return text


def draw_program(program: Program) -> str:
    circuit, parts = program.circuit, []
    plain: list[Operation] = []
    for step in (*program.steps, None):
        if isinstance(step, Operation):
            plain.append(step)
            continue
        if plain:
            parts.append(draw_circuit(circuit.with_operations(plain)))
            plain = []
        if step is not None:
            parts.append(_draw_superposition(step, circuit))
    bits = circuit.bit_labels
    reads = [
        circuit.qubit_label(last.qubit) + ("" if last.bit is None else f" → {'!' * last.inverted}{bits[last.bit]}")
        for last in program.measurements
    ]
    return "\n".join([*parts, _printable("measure " + ", ".join(reads))] if reads else parts)
