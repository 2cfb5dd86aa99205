# The radar cross section of a dielectric sphere. Two symmetry planes leave a quarter of it.
parameters: {radius: 10, edge: radius + 5}
materials:
  glass: {eps_r: 4}
geometry:
  - {name: air, material: vacuum, box: {min: [0, 0, -edge], max: [edge, edge, edge]}}
  - name: ball
    material: glass
    sphere: {center: [0, 0, 0], radius: radius}
    intersect: [{box: {min: [0, 0, -edge], max: [edge, edge, edge]}}]
boundaries:
  - {type: symmetry_e, faces: {x: 0}}
  - {type: symmetry_h, faces: {y: 0}}
  - {type: pml, faces: outer}
plane_wave: {direction: [0, 0, 1], polarization: [1, 0, 0]}
far_field: {frequencies: [10]}
