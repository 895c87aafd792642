"""The hidden-grade model: true grades behind readings that may be wrong, and repairs that nobody recorded.

the model          chain, classes, parameters, prior; parts, which a saved model keeps
its likelihood     histories -> gaps -> events; a point -> tables; the kernels exponential and recursion
its estimates      posterior, maximum, sampling, summary
the basic model    fleets and their kernel sweep, which take thousands of points at once and give no score
simulation         simulator, with every part; population, which trains the surrogate
"""
