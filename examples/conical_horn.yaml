# A conical horn for 10 GHz that opens through a metal flange. TE11 has E along y, so a quarter of it is enough.
parameters: {feed: 11, mouth: 36, flare: 90, gap: 6}
geometry:
  - name: horn
    material: air
    revolve:
      profile: {polygon: {points: [[0, 0, 0], [mouth, 0, 0], [feed, 0, -flare], [feed, 0, -flare - 15], [0, 0, -flare - 15]]}}
      axis: z
      angle: 90
  - {name: front, material: air, box: {min: [0, 0, 0], max: [mouth + gap, mouth + gap, gap]}}
boundaries:
  - {type: symmetry_h, faces: {x: 0}}
  - {type: symmetry_e, faces: {y: 0}}
  - {type: ground_plane, faces: {z: 0}}
  - {type: pml, faces: [front.xmax, front.ymax, front.zmax]}
ports:
  - {name: in, face: horn.zmin}
sweep: {start: 9, stop: 11, points: 21}
far_field: {frequencies: [10]}
