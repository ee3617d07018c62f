"""The arithmetic of the methods beyond the paper, one to a file or folder.

Each exports `METHOD`, a subclass of `vecross.model.method.Method`, and is loaded only when an
option or the trial's layout asks for it. The words for its results are in `vecross.show.wording`.
"""
