"""Critical exponents as published, by dimension. They shape extrapolations and estimates of bias; none is a result.

Those in 2D are exact, and those in 3D are from Wang et al., Phys. Rev. E 87, 052107.
"""

INVERSE_NU = {2: 3 / 4, 3: 1.141}
GAMMA = {2: 2.39, 3: 1.79}
