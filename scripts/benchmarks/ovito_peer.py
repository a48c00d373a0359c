"""OVITO's cluster analysis on one core: the fastest peer that we know of."""

import os

import numpy as np
from measuring import seconds


class Ovito:
    """Disks or spheres of diameter 1 in a periodic box."""

    def __init__(self, centres: np.ndarray, box: float) -> None:
        os.environ["OVITO_THREAD_COUNT"] = "1"
        from ovito.data import DataCollection
        from ovito.modifiers import ClusterAnalysisModifier

        count, dimension = centres.shape
        self._data, self._analysis = DataCollection(), ClusterAnalysisModifier(cutoff=1)
        positions = np.pad(centres, ((0, 0), (0, 3 - dimension)))
        self._data.create_particles(count=count).create_property("Position", data=positions)
        self._data.create_cell(box * np.eye(3, 4), (True, True, dimension == 3)).is2D = dimension == 2
        self._found = self._data

    def seconds(self) -> float:
        self._found = self._data.clone()
        return seconds(lambda: self._found.apply(self._analysis))

    def differences(self, labels: np.ndarray) -> int:
        """The number of clusters that are joined or split otherwise than by these labels."""
        self.seconds()
        own = np.asarray(self._found.particles["Cluster"])
        return 2 * len(set(zip(labels, own, strict=True))) - len(set(labels)) - len(set(own))
