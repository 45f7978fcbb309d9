"""Is any of n bits set?"""
