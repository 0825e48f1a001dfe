site_name: SQEM
site_description: Superposed quantum error mitigation
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
nav:
  - index.md
  - Quick starts: [cirq.md, pennylane.md, qiskit.md, primitives.md, braket.md, pytket.md, mitiq.md, openqasm.md, input.md]
  - Using SQEM:
      [method.md, choosing.md, running.md, trust.md, passes.md, combining.md, noise.md, simulator.md, regions.md,
       hardware.md, jobs.md, sweeps.md, measurement-based.md, interferometric.md]
  - Evidence: [benchmarks.md, benchmark-rows.md, paper.md]
  - Developing: [extending.md, architecture.md, limits.md, reference.md]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins, adapters]
          options:
            show_root_heading: true
            show_source: false
            heading_level: 2
