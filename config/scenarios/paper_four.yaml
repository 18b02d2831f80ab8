# Section IV-B of the paper: four ellipses swap places across the centre.
method: paper
rate: 100
margin: 0
alpha: 10
gamma: 20
duration: 20
defaults: {latency: 0}
robots:
  red: {semi_axes: [0.3, 0.15], start: [-0.1, 1.1, -0.7853981634], goal: [1.9, -1.1]}
  blue: {semi_axes: [0.4, 0.2], start: [1.9, -1.1, -0.7853981634], goal: [-0.1, 1.1]}
  green: {semi_axes: [0.4, 0.2], start: [-0.1, -1.1, 3.926990817], goal: [1.9, 1.1]}
  orange: {semi_axes: [0.6, 0.3], start: [1.9, 1.1, 3.926990817], goal: [-0.1, -1.1]}
