# In air, ka runs from 5.5 to 14.7.
name: acoustic-disk
title: Sound scattered by a soft or hard disk
model: disk
methods: [po, ptd]
geometry:
  radius: 100 mm
  incidence_theta: {start: 0, stop: 45, step: 5}
mode: [soft, hard]
frequency: {start: 3 kHz, stop: 8 kHz, step: 0.5 kHz}
theta: {start: 0, stop: 180, step: 2}
phi: {start: 0, stop: 354, step: 6}
