"""Adapters for Stable-Baselines3: its vector env, and its saved models."""
