"""Batch systems: cluster files, job scripts, pools of worker jobs, and submissions. It knows no physics."""
