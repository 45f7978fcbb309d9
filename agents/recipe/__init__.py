"""The recipe that made the shipped agents "ppo" and "ppo-any", and the code that plays them.

It is Stable-Baselines3's PPO on features and rewards that were designed for each task. It is
finished: its bugs are mended, but it gets no new features. New learning code goes in `learners`.

`forward` and `askers` hold the two kinds of network, `tasks` holds what is designed for each task,
and `training` holds `train`. Playing an agent needs no torch.
"""
