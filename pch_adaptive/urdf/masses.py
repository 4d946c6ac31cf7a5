"""The arm's bodies, and a rigid-body tree that has their masses as any `values` give them."""

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.urdf.bodies import SIZE, Body
from pch_adaptive.urdf.chain import Chain
from pch_adaptive.urdf.parameters import Places
from pch_adaptive.urdf.rigid_body import RigidBodyTree

TREES = 8  # for the estimate, its smoothed and its earlier form, the driver's model, and a few more


class Masses:
    """To load a tree takes longer than to use it, so a few are kept for the latest `values`.

    Attributes:
        any_tree: For kinematics, which need no masses.
        payload: The load.
        links: Each link that moves and has mass.
    """

    def __init__(self, chain: Chain, places: Places) -> None:
        self._places = places
        self._carriers = len(chain.moving)
        self._trees = [_LoadedTree(chain) for _ in range(TREES)]  # the latest used is first
        self.any_tree = self._trees[0].tree
        mounts = self.any_tree.mounts
        self.payload = Body(places.payload, *mounts[chain.payload_link])
        self.links = [Body(place, *mounts[name]) for name, place in places.links.items()]

    def tree(self, values: Vector) -> RigidBodyTree:
        """Return a tree with these masses. It keeps them until this is called again."""
        shapes = values[: self._places.rotors.stop]
        trees = self._trees
        for loaded in trees:
            if loaded.shapes == shapes:
                break
        else:
            self._load(loaded, shapes)
        if loaded is not trees[0]:
            trees.remove(loaded)
            trees.insert(0, loaded)
        return loaded.tree

    def parameters(self, bodies: list[Body], values: Vector) -> Array:
        """Return the inertial parameters that these bodies put on each moving joint."""
        total = np.zeros((self._carriers, SIZE))
        for body in bodies:
            total[body.carrier] += body.parameters(values)
        return total

    def _load(self, loaded: "_LoadedTree", shapes: Vector) -> None:
        links = slice(self._places.payload.stop, self._places.rotors.start)
        if not loaded.shapes or loaded.shapes[links] != shapes[links]:
            loaded.unloaded = self.parameters(self.links, shapes)
            for carrier, parameters in enumerate(loaded.unloaded):
                loaded.tree.set_body(carrier, parameters)
        loaded.tree.set_rotors(shapes[self._places.rotors])
        carrier = self.payload.carrier
        loaded.tree.set_body(carrier, loaded.unloaded[carrier] + self.payload.parameters(shapes))
        loaded.shapes = shapes


class _LoadedTree:
    """A tree, its present shapes and rotors, and the parameters of its links alone."""

    def __init__(self, chain: Chain) -> None:
        self.tree = RigidBodyTree(chain)
        self.shapes: Vector = ()
        self.unloaded: Array = np.zeros(0)
