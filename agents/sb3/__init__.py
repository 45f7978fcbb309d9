"""Where Stable-Baselines3's interfaces meet ours."""
