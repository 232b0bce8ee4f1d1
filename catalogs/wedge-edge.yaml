# The wedge of Butorin and Ufimtsev's figures is 315 degrees, lit from 45 and 45.
# The grid is for browsing: poles move between its points, so solve there rather than interpolate.
name: wedge-edge
title: Elementary edge waves of a soft or hard wedge
model: wedge_edge
methods: [total, uniform, fringe]
geometry:
  wedge_angle: {start: 270, stop: 360, step: 15}
  incidence_theta: {start: 30, stop: 90, step: 15}
  incidence_phi: {start: 15, stop: 75, step: 15}
mode: [soft, hard]
theta: {start: 0, stop: 180, step: 3}
phi: {start: 0, stop: 352.5, step: 7.5}
