# The circular guides of the flared-waveguide paper, by every method. It feeds those of kb = 2 with TE11,
# and the others with TM01 and TE01. It does not say what lies behind the lip, so each is thin and solid.
name: paper-circular
title: The flared circular guides of the paper, by every method
model: circular_guide
methods: [hfk, hybrid, hybrid_flat, mom, fem]
reference_frequency: 10 GHz
geometry:
  radius: kb * lambda / (2 * pi)
  flare_radius: ka * lambda / (2 * pi)
  length: 10 * lambda / (2 * pi)
  wall_thickness: solid * flare_radius
designs:
  - {name: kb2-ka0.5-thin, kb: 2, ka: 0.5, solid: 0}
  - {name: kb2-ka1-thin, kb: 2, ka: 1, solid: 0}
  - {name: kb4-ka0.5-thin, kb: 4, ka: 0.5, solid: 0}
  - {name: kb4-ka1-thin, kb: 4, ka: 1, solid: 0}
  - {name: kb4.4-ka0.5-thin, kb: 4.4, ka: 0.5, solid: 0}
  - {name: kb4.4-ka1-thin, kb: 4.4, ka: 1, solid: 0}
  - {name: kb2-ka0.5-solid, kb: 2, ka: 0.5, solid: 1}
  - {name: kb2-ka1-solid, kb: 2, ka: 1, solid: 1}
  - {name: kb4-ka0.5-solid, kb: 4, ka: 0.5, solid: 1}
  - {name: kb4-ka1-solid, kb: 4, ka: 1, solid: 1}
  - {name: kb4.4-ka0.5-solid, kb: 4.4, ka: 0.5, solid: 1}
  - {name: kb4.4-ka1-solid, kb: 4.4, ka: 1, solid: 1}
mode: [TE11, TM01, TE01]
frequency: 10 GHz
theta: {start: 0, stop: 180, step: 1}
