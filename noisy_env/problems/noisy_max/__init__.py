"""Which of n items is largest?"""
