# coplanar_resonator.yaml folded into six runs with round bends: 4.02 mm along its centre, so near 7.5 GHz.
# The strip is shorted at the start of the first run and open at the end of the last.
units: {length: um}
parameters: {w: 10, s: 6, r: 50, run: 540, a: w/2 + s}
materials: {silicon_cold: {eps_r: 11.45}}
stack:
  outline: {min: [-500, -500], max: [run + 500, 10*r + 500]}
  layers:
    - {name: chip, material: silicon_cold, thickness: 500}
    - {name: cover, material: vacuum, thickness: 700}
  traces:
    - name: ground
      layer: chip
      fill: true
      cutouts:
        - {min: [0, -a], max: [run, 10*r + a]}
        - {center: [run, r], radius: r + a}
        - {center: [0, 3*r], radius: r + a}
        - {center: [run, 5*r], radius: r + a}
        - {center: [0, 7*r], radius: r + a}
        - {center: [run, 9*r], radius: r + a}
    - name: fingers
      layer: chip
      areas:
        - {min: [0, a], max: [run, 2*r - a]}
        - {min: [0, 2*r + a], max: [run, 4*r - a]}
        - {min: [0, 4*r + a], max: [run, 6*r - a]}
        - {min: [0, 6*r + a], max: [run, 8*r - a]}
        - {min: [0, 8*r + a], max: [run, 10*r - a]}
        - {center: [run, r], radius: r - a}
        - {center: [0, 3*r], radius: r - a}
        - {center: [run, 5*r], radius: r - a}
        - {center: [0, 7*r], radius: r - a}
        - {center: [run, 9*r], radius: r - a}
    - name: runs
      layer: chip
      areas:
        - {min: [0, -w/2], max: [run, w/2]}
        - {min: [0, 2*r - w/2], max: [run, 2*r + w/2]}
        - {min: [0, 4*r - w/2], max: [run, 4*r + w/2]}
        - {min: [0, 6*r - w/2], max: [run, 6*r + w/2]}
        - {min: [0, 8*r - w/2], max: [run, 8*r + w/2]}
        - {min: [s, 10*r - w/2], max: [run, 10*r + w/2]}
    - name: bends
      layer: chip
      areas:
        - {center: [run, r], radius: r + w/2}
        - {center: [0, 3*r], radius: r + w/2}
        - {center: [run, 5*r], radius: r + w/2}
        - {center: [0, 7*r], radius: r + w/2}
        - {center: [run, 9*r], radius: r + w/2}
      cutouts:
        - {center: [run, r], radius: r - w/2}
        - {center: [0, 3*r], radius: r - w/2}
        - {center: [run, 5*r], radius: r - w/2}
        - {center: [0, 7*r], radius: r - w/2}
        - {center: [run, 9*r], radius: r - w/2}
        - {min: [0, -a], max: [run, 10*r + a]}
eigenmodes: {count: 1, above: 3}
