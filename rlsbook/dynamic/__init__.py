"""The models of dynamic systems, which take raw signals: ARX to Box–Jenkins."""
