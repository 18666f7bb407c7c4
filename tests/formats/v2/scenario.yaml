version: 1
name: sample
robots:
  r1: {start: a, task: "patrol(a)"}
  r2:
    start: b
    collects: [b]
    modes: {load: [empty, loaded]}
    actions:
      pick: {when: "b & empty", set: {load: loaded}, cost: 2}
      drop: {when: "hub & loaded", set: {load: empty}}
    task: "patrol(b)"
    map: {without: [a]}
teams:
  t: {robots: [r1, r2], points: [hub]}
stations: {desk: {at: a}}
orders: [{at: 1, robot: r2, task: "patrol(drop)"}]
records: {budget: 1 kB, quota: 50 kB, keep: 9 kB, lifetime: 5000}
map:
  file: yard.map
  locations: {a: [0, 0], hub: [2, 0], b: [4, 0]}
