version: 1
name: sample
alpha: 0.25
patience: 500
travel_time: {uniform: [1, 2]}
sequence: [t]
robots:
  r1: {start: a, task: "G F a & G !wet", speed: 1}
  r2: {start: b, task: "[]<> b"}
teams:
  t: {robots: [r1, r2], points: [far, near], first: far}
map:
  locations: {a: [0, 0], b: [8, 0], near: [4, 3], far: [4, 30, 0], pond: [0, 9]}
  edges: [[a, near], [b, near], [near, far, 27]]
  one_way: [[far, pond]]
  labels: {wet: [pond]}
