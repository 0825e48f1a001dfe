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
  - Tutorials: [tutorial-molecule.md, tutorial-time-series.md, tutorial-wide.md, tutorial-lab.md]
  - Guides:
      - running.md
      - results.md
      - choosing.md
      - samples.md
      - learnt-noise.md
      - Your framework: [qiskit.md, primitives.md, cirq.md, pennylane.md, braket.md, pytket.md, mitiq.md, openqasm.md]
      - hardware.md
      - jobs.md
      - simulator.md
      - sweeps.md
      - extending.md
  - Superposition: [method.md, regions.md, combining.md, measurement-based.md, interferometric.md, paper.md]
  - Explanation: [trust.md, benchmarks.md, architecture.md]
  - Reference: [glossary.md, passes.md, input.md, limits.md, benchmark-rows.md, reference.md, changelog.md]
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
