# Section IV-A of the paper. The line starts off its maximiser, so h is seen to converge.
method: paper
rate: 100
margin: 0
alpha: 10
gamma: 20
start_phi: 0
duration: 15
defaults: {latency: 0}
robots:
  red: {semi_axes: [0.4, 0.2], start: [0, 1, -0.7853981634], goal: [2, 0.1]}
  blue: {semi_axes: [0.6, 0.2], start: [2, 0.1, 0], goal: [0, 1]}
