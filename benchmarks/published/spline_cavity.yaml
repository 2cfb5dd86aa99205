# One cell of splines.
geometry:
  - {name: cavity, material: vacuum, import: ../../../shared/published/cad/tesla_one_cell.step}
eigenmodes: {count: 1, above: 1}
