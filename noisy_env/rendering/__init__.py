MODES=("ansi","rgb_array","human")
