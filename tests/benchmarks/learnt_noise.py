"""`"pec"` and `"amplify"` under hidden sparse Pauli noise, beside the client of qiskit-ibm-runtime 0.52.

    python -m tests.benchmarks.learnt_noise ours 6 30 FOLDER
    python -m tests.benchmarks.learnt_noise runtime 6 30 FOLDER     # where that client is installed

The numbers are the qubits and the seeds. Each seed draws another device and circuit. Runtime's noise learner refuses
to run locally, so Runtime is handed the model that ours learnt and the shots that were left; or the true model and all.
"""

import importlib
import json
import sys
import warnings
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np

from tests.layered_device import LayeredDevice, there_and_back, z_near_the_middle

SHOTS, LEARNING, LAYERS, DRAWS, READOUT_TWIRLS = 100_000, 30_000, 12, 512, 32
WIDEST_COMPARED_IN_FULL = 10  # for the sake of time


def ours(width, seed, saved):
    from sqem_core import execute
    from sqem_layers import Amplify, LayerNoise

    circuit, strings = there_and_back(width, LAYERS, seed), z_near_the_middle(width)
    # A term's value is kept within its range. The sum with a term that is 0 is not, and so can show a bias.
    run = {"observable": [*strings[:2], dict.fromkeys(strings, 1.0)], "seed": seed, "checkpoint": False}
    run |= {"protocol": "none", "qubits": list(range(width))}
    device = LayeredDevice(width, seed)
    pec = execute(circuit, device, SHOTS, passes=["pec", "readout"], **run)
    assert device.spent == SHOTS
    (learnt := LayerNoise.of(pec)).save(saved)
    amplified = execute(circuit, device, SHOTS - LEARNING, passes=[Amplify(noise=learnt), "readout"], **run)
    found = {"readout alone": pec.breakdown["readout"].value, "pec": pec.value, "amplify": amplified.value}
    if width <= WIDEST_COMPARED_IN_FULL:
        found["folds and mirror"] = execute(
            circuit, device, SHOTS, passes=["rescale", "zne", "readout", "twirl"], **run
        ).value
    sums = {"pec": pec, "amplify": amplified}
    return {name: each[:2] - 1 for name, each in found.items()} | {
        f"sum by {name}": [each.value[2] - 2, each.standard_error[2], each.uncertainty[2]]
        for name, each in sums.items()
    }


class Sampler:
    """What Runtime's local mode asks of Aer's."""

    def __init__(self, device):
        self.device = device

    def run(self, pubs):
        from qiskit.primitives import BitArray

        ((circuit, values, shots),) = ((pub.circuit, pub.parameter_values, pub.shots) for pub in pubs)
        columns = values.as_array(circuit.parameters).reshape(values.size, -1).T
        table, steps, measured = dict(zip(circuit.parameters, columns, strict=True)), [], {}
        # Local mode writes in the model that it was given, but the device has its own noise.
        for each in (each for each in circuit.data if each.name != "quantum_channel"):
            qubits = tuple(circuit.find_bit(qubit).index for qubit in each.qubits)
            steps.append((each.name, qubits, [table.get(param, param) for param in each.params]))
            measured.update(dict.fromkeys(each.clbits, qubits[0]))
        (register,) = circuit.cregs
        rows = self.device.outcomes(steps, [measured[bit] for bit in register], [shots] * values.size)
        bits = np.array(list(rows), bool).reshape(*values.shape, shots, -1)
        data = {register.name: BitArray.from_bool_array(bits, "little")}
        return SimpleNamespace(result=lambda: [SimpleNamespace(data=data, metadata={})])


def runtime(width, seed, saved):
    from qiskit import QuantumCircuit, transpile
    from qiskit.providers.fake_provider import GenericBackendV2
    from qiskit.quantum_info import PauliLindbladMap, SparsePauliOp
    from qiskit_ibm_runtime.executor_estimator import Estimator

    gates, plain = ["rz", "sx", "x", "cz"], QuantumCircuit(width)
    line = [[q, q + 1][::step] for q in range(width - 1) for step in (1, -1)]
    backend = GenericBackendV2(width, gates, coupling_map=line, noise_info=False)
    for op in there_and_back(width, LAYERS, seed).operations:
        getattr(plain, op.name)(*op.params, *op.qubits)
    observables = [SparsePauliOp(each[::-1]) for each in z_near_the_middle(width)[:2]]
    pubs = [(transpile(plain, basis_gates=gates, optimization_level=0), observables)]
    local = importlib.import_module("qiskit_ibm_runtime.fake_provider.executor.run_quantum_program")
    learnt = {layer["gates"][0][1] % 2: layer["rates"] for layer in json.loads(saved.read_text())["layers"]}

    def noise_of(box, rates):
        """It knows no light cone, so it is told only of the qubits that can be in it."""
        body, circuit = box.operation.body, pubs[0][0]
        in_the_box = [circuit.find_bit(qubit).index for qubit in box.qubits]
        # A model numbers the box's qubits in the circuit's order, which is not the box's own.
        place = {qubit: number for number, qubit in enumerate(sorted(in_the_box))}
        first = next(each for each in body.data if each.name == "cz").qubits[0]
        terms = []
        for label, rate in rates[in_the_box[body.find_bit(first).index] % 2].items():
            qubits = [int(word[1:]) for word in label.split()]
            if min(abs(qubit - width // 2) for qubit in qubits) <= LAYERS // 2 + 1:
                terms.append(("".join(word[0] for word in label.split()), [place[qubit] for qubit in qubits], rate))
        return box, PauliLindbladMap.from_sparse_list(terms, len(place))

    def run(rates, shots, resilience, copies):
        twirling = {"enable_gates": True, "enable_measure": True, "strategy": "all"}
        readout = {"measure_mitigation": True, "measure_noise_learning": {"num_randomizations": READOUT_TWIRLS}}
        simulator = {"seed_simulator": seed, "angle_decimals": 5}
        estimator = Estimator(
            backend, {"twirling": twirling, "resilience": readout | resilience, "simulator": simulator}
        )
        models = [noise_of(box, rates) for box in estimator.find_unique_layers(pubs)]
        estimator.options.resilience.layer_noise_model = models
        # It multiplies its draws by the overhead of cancelling.
        copies = copies or np.exp(4 * LAYERS * np.mean([each.rates.sum() for _, each in models]))
        draws = max(int(DRAWS / copies), 1)
        estimator.options.twirling.num_randomizations = draws
        estimator.options.twirling.shots_per_randomization = int(shots / (draws * copies + READOUT_TWIRLS + 1))
        device = LayeredDevice(width, seed)
        with mock.patch.object(local.AerSamplerV2, "from_backend", return_value=Sampler(device)):
            values = estimator.run(pubs).result()[0].data.evs
        assert 0.95 * shots < device.spent < 1.02 * shots, device.spent
        return np.clip(values, -1, 1) - 1

    pea = {"amplifier": "pea", "noise_factors": (1, 2, 3), "extrapolator": ("exponential", "linear")}
    methods = {
        "PEC": ({"pec_mitigation": True, "pec": {"max_overhead": None, "noise_gain": 0}}, None),
        "PEA": ({"zne_mitigation": True, "zne": pea}, len(pea["noise_factors"])),
    }
    models = {"learnt": (learnt, SHOTS - LEARNING)}
    if width <= WIDEST_COMPARED_IN_FULL:
        models["true"] = LayeredDevice(width, seed).rates, SHOTS
    return {f"Runtime {a}, {b} model": run(*models[b], *methods[a]) for a in methods for b in models}


def report(rows):
    for name, found in rows.items():
        errors = np.array(found)
        if not name.startswith("sum"):
            print(f"{name}: RMS error {np.sqrt(np.mean(errors**2)):.4f} over {len(errors)} seeds")
            continue
        off, standard_error, uncertainty = errors.T
        print(
            f"{name}: mean error {off.mean():+.4f} ± {off.std(ddof=1) / len(off) ** 0.5:.4f}, spread {off.std():.4f}, "
            f"standard error {standard_error.mean():.4f}, uncertainty {uncertainty.mean():.4f}; within two of those: "
            f"{np.sum(abs(off) < 2 * standard_error)} and {np.sum(abs(off) < 2 * uncertainty)} of {len(off)}"
        )


def main(side, width, seeds, folder):
    """Each seed is kept in the folder, so a run that is cut short goes on from there."""
    warnings.simplefilter("ignore")
    Path(folder).mkdir(exist_ok=True)
    rows = defaultdict(list)
    for seed in range(int(seeds)):
        kept, saved = (Path(folder, f"{kind}-{width}-{seed}.json") for kind in (side, "noise"))
        if not kept.exists():
            found = {"ours": ours, "runtime": runtime}[side](int(width), seed, saved)
            kept.write_text(json.dumps({name: list(each) for name, each in found.items()}))
        for name, errors in json.loads(kept.read_text()).items():
            rows[name].append(errors)
    report(rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
