OPENQASM 2.0;
include "qelib1.inc";
qreg q[1];
t q[0];
