// Three spins in a transverse field: 25 Trotter steps, 100 two-qubit gates.
OPENQASM 3.0;
include "stdgates.inc";

gate couple(theta) a, b {
  cx a, b;
  rz(theta) b;
  cx a, b;
}

qubit[3] q;
bit[3] c;

for int step in [1:25] {
  rx(0.5) q;
  couple(0.5) q[0], q[1];
  couple(0.5) q[1], q[2];
}

c = measure q;
