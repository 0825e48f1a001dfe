"""IonQ's real client, against a stand-in for its service on this machine's loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from sqem_core import SqemError, execute
from sqem_core.testing import check_backend

cirq = pytest.importorskip("cirq")
cirq_ionq = pytest.importorskip("cirq_ionq")

KEY = "not-a-real-key"
P, R = cirq.NamedQubit("p"), cirq.NamedQubit("r")
CIRCUIT = cirq.Circuit(cirq.X(P), cirq.I(R), cirq.CZ(P, R), cirq.H(R) ** -1, cirq.H(R), cirq.measure(P, R, key="out"))
FIXED = {"x": cirq.X, "y": cirq.Y, "z": cirq.Z, "h": cirq.H, "s": cirq.S, "t": cirq.T, "v": cirq.X**0.5}
FIXED |= {"si": cirq.S**-1, "ti": cirq.T**-1, "vi": cirq.X**-0.5, "cnot": cirq.CX, "swap": cirq.SWAP}
POWERS = {"rx": cirq.X, "ry": cirq.Y, "rz": cirq.Z, "xx": cirq.XX, "yy": cirq.YY, "zz": cirq.ZZ}


def histogram(body):
    """Rounded probabilities by outcome, with qubit 0 the least significant, as IonQ reports them."""
    qubits, circuit = cirq.LineQubit.range(body["qubits"]), cirq.Circuit()
    for step in body["circuit"]:
        gate = FIXED.get(step["gate"]) or POWERS[step["gate"]] ** (step["rotation"] / np.pi)
        circuit.append(gate.on(*[qubits[i] for i in step.get("targets") or (step["control"], step["target"])]))
    state = circuit.final_state_vector(qubit_order=qubits[::-1])
    return {str(i): round(float(abs(a) ** 2), 3) for i, a in enumerate(state) if abs(a) > 1e-4}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.jobs.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self.answer({"id": f"job-{len(self.server.jobs) - 1}"}, self.server.post_status)

    def do_GET(self):
        name, *rest = self.path.partition("/jobs/")[2].split("/")
        job = self.server.jobs[int(name.removeprefix("job-"))]
        about = {"id": name, "status": "completed", "target": job["target"], "metadata": job["metadata"]}
        self.answer(
            histogram(job["body"]) if rest else about | {"qubits": job["body"]["qubits"]}, self.server.get_status
        )

    def answer(self, content, status):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.jobs, server.post_status, server.get_status = [], 200, 200
    server.service = cirq_ionq.Service(f"http://127.0.0.1:{server.server_port}", api_key=KEY)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize("target", ["qpu", "simulator"])
def test_conformance_and_bit_order(server, target):
    check_backend(server.service.sampler(target))
    result = execute(CIRCUIT, server.service.sampler(target), shots=30)
    assert result.to_native().histogram(key="out") == {0b10: 30}
    assert sum(step["gate"] == "cnot" for step in server.jobs[-1]["body"]["circuit"]) == 3 + 2 * 7


def test_rounded_frequencies_lose_no_shot(server):
    thirds = cirq.Circuit(cirq.StatePreparationChannel(np.array([1, 1, 1, 0])).on(P, R))
    result = execute(thirds, server.service.sampler("qpu"), shots=100)
    assert sorted(result.counts.values()) == [33, 33, 34]


def test_a_submission_is_never_repeated(server):
    server.post_status = 503
    with pytest.raises(SqemError, match="not sent again") as caught:
        execute(CIRCUIT, server.service.sampler("qpu"), shots=10)
    assert len(server.jobs) == 1
    assert KEY not in str(caught.value)
    assert server.service._client.max_retry_seconds == 3600


def test_a_checkpoint_resumes_without_paying_again_and_holds_no_key(server, tmp_path):
    sampler, path = server.service.sampler("qpu"), tmp_path / "run.json"
    server.get_status = 400
    with pytest.raises(SqemError, match="job-0"):
        execute(CIRCUIT, sampler, shots=10, checkpoint=path)
    server.get_status = 200
    assert execute(CIRCUIT, sampler, shots=10, checkpoint=path).counts == {"10": 10}
    assert len(server.jobs) == 1
    assert KEY not in path.read_text()


def test_refusals_send_nothing(server):
    with pytest.raises(SqemError, match="needs a target"):
        execute(CIRCUIT, server.service)
    with pytest.raises(SqemError, match="mid-circuit"):
        execute(cirq.Circuit(cirq.measure(P), cirq.X(P)), server.service.sampler("qpu"))
    assert not server.jobs
