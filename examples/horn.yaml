# A pyramidal horn on WR-90, in a metal flange. Two symmetry planes leave a quarter of it.
parameters:
  a: 22.86
  b: 10.16
  width: 60       # of the aperture
  height: 44
  flare: 60       # its length
  feed: 12
  gap: 8          # of air in front
geometry:
  - {name: guide, material: air, box: {min: [0, 0, -flare - feed], max: [a/2, b/2, -flare]}}
  - name: horn
    material: air
    loft:
      profiles:
        - rectangle: {min: [0, 0, -flare], max: [a/2, b/2, -flare]}
        - rectangle: {min: [0, 0, 0], max: [width/2, height/2, 0]}
  - {name: front, material: air, box: {min: [0, 0, 0], max: [width/2 + gap, height/2 + gap, gap]}}
boundaries:
  - {type: symmetry_h, faces: {x: 0}}
  - {type: symmetry_e, faces: {y: 0}}
  - {type: ground_plane, faces: {z: 0}}
  - {type: pml, faces: [front.xmax, front.ymax, front.zmax]}
ports:
  - {name: in, face: guide.zmin}
sweep: {start: 9, stop: 11, points: 41}
far_field: {frequencies: [10]}
