# A drone and two rovers on a farm. Buildings and trees stop them all, but only the drone may cross the
# river or the crops. It watches the far field and meets a rover on each bank.
version: 1
name: mixed-fleet
robots:
  drone: {start: barn, task: "G F crops & G F weir & G F barn", speed: 4}
  west:
    start: barn
    task: "G F barn & G F pump"
    map: &rover {without: [river, crops]}
  east:
    start: store
    task: "G F store & G F orchard"
    map: *rover
teams:
  west-bank: {robots: [drone, west], points: [barn, pump]}
  east-bank: {robots: [drone, east], points: landing}
map:
  file: farm.map
  locations: {barn: [3, 3], pump: [8, 8], weir: [11, 12], store: [20, 9], orchard: [14, 12]}
  labels:
    river: {polygon: [[11, 0], [13, 0], [12, 13], [9, 13]]}
    crops: {rectangle: [[16, 1], [22, 5]]}
    landing: {rectangle: [[14, 7], [16, 8]]}
