"""The default task: which firms default?"""
