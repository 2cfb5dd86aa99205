# From WR-90 to a round guide by a loft, with a filleted dielectric tuner: shapes beyond the primitives.
parameters: {a: 22.86, b: 10.16, r: 11, taper: 30}
geometry:
  - {name: feed, material: vacuum, box: {min: [-a/2, -b/2, -10], max: [a/2, b/2, 0]}}
  - name: taper
    material: vacuum
    loft:
      profiles:
        - rectangle: {min: [-a/2, -b/2, 0], max: [a/2, b/2, 0]}
        - disk: {center: [0, 0, taper], normal: z, radius: r}
  - {name: pipe, material: vacuum, cylinder: {base: [0, 0, taper], axis: [0, 0, 15], radius: r}}
  - {name: tuner, material: ptfe, box: {min: [-3, -3, taper + 3], max: [3, 3, taper + 7]}, fillet: {radius: 1.5, edges: [{along: z}]}}
ports:
  - {name: in, face: feed.zmin}
  - {name: out, face: pipe.zmax, modes: 2, lines: [[[0, -r, taper + 15], [0, r, taper + 15]], [[-r, 0, taper + 15], [r, 0, taper + 15]]]}
sweep: {start: 8.5, stop: 10.2, points: 35}
