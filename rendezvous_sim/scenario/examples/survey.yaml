# A survey along a valley. Only the runner ever comes to the base, and only the far scout to the ridge,
# so every reading, order and answer is carried over three meetings.
version: 1
name: survey
robots:
  runner: {start: base, task: "G F base"}
  farmer: {start: mill, task: "G F orchard", collects: [orchard]}
  ranger: {start: meadow, task: "G F meadow", collects: [meadow]}
  scout: {start: ridge, task: "G F ridge", collects: [ridge, lake]}
teams:
  low: {robots: [runner, farmer], points: [ford, bridge, camp]}
  middle: {robots: [farmer, ranger], points: [mill, orchard]}
  high: {robots: [ranger, scout], points: [pass, meadow]}
stations:
  base: {at: base}
orders:
  - {at: 100, station: base, robot: scout, task: "G F ridge & G F lake"}
  # The ranger meets the scout beyond the meadow, so it refuses this one and says why.
  - {at: 150, station: base, robot: ranger, task: "G F orchard & G !(meadow | pass)"}
map:
  locations:
    {base: [0, 0], camp: [8, 2], ford: [18, 4], bridge: [17, -5], mill: [27, 0], orchard: [36, -7],
     meadow: [38, 4], pass: [48, 0], ridge: [60, 5], lake: [58, -7]}
  edges:
    [[base, camp], [camp, ford], [camp, bridge], [ford, mill], [bridge, mill], [mill, meadow], [mill, orchard],
     [meadow, pass], [orchard, pass], [pass, ridge], [pass, lake], [lake, ridge]]
