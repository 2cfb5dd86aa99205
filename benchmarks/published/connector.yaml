# A connector from a footprint library, as metal in a box.
geometry:
  - {name: air, material: air, box: {min: [-20, -20, -20], max: [20, 20, 20]}}
  - {name: connector, material: pec, import: ../../../shared/published/cad/sma_edge.step}
eigenmodes: {count: 1, above: 1}
