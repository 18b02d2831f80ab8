"""Topics, messages, the clock and start-up: what every node needs of rclpy."""
