"""Where is the first 1 among n sorted bits?"""
