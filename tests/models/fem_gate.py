"""The finite elements of fem.py with the gate as it is built: spacer, trench, dielectric and sheet charges.

The dielectric lies under the foot, `Lg` long.
"""

import runpy
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import skfem
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad

fem = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("fem.py"))))
CHARGE = 1.602176634e-19


@dataclass(frozen=True)
class Device(fem.Device):
    t_spacer: float = 0.0
    recess: float = 0.0
    t_dielectric: float = 0.0
    eps_dielectric: float = 9.0
    N_interface: float = 0.0


class Section(fem.Section):
    """A device with one plate and no substrate."""

    def __init__(self, d, fineness=1.0):
        self.device = (
            replace(d, m=1.0) if d.t_spacer else d
        )  # `solve` reads the charge at the channel from it
        self.built, surface = d, d.t_spacer + d.dAlGaN
        floor, plate, end = surface - d.recess, surface + d.tox, d.Lg + d.Lgd
        foot = floor + d.t_dielectric
        levels = np.unique(np.round([0, d.t_spacer, floor, surface, foot, plate, plate + d.t_metal], 15))
        mesh = fem.triangulate(d, list(levels), fineness)
        basis = skfem.Basis(mesh, skfem.ElementTriP2(), intorder=2)

        def box(at, left, right, bottom, top):
            x, y = at
            return (abs(2 * x - left - right) < right - left + fem.TOUCH) & (
                abs(2 * y - bottom - top) < top - bottom + fem.TOUCH
            )

        @skfem.BilinearForm
        def energy(u, v, w):
            y = w.x[1]
            places = [box(w.x, 0, d.Lg, floor, foot), y < 0, y < d.t_spacer, y < surface]
            values = [d.eps_dielectric, fem.EPS_GAN / fem.EPS0, 9.0, 9.5 - 0.5 * d.m]
            return np.select(places, values, d.eps_ox) * fem.EPS0 * dot(grad(u), grad(v))

        stiffness, at = energy.assemble(basis).tocsr(), basis.doflocs

        def line(left, right, height):
            """The nodes along a line, and the integrals of their shape functions."""
            nodes = np.flatnonzero(box(at, left, right, height, height))
            nodes = nodes[np.argsort(at[0, nodes])]
            cell, weight = np.diff(at[0, nodes[::2]]), np.zeros(nodes.size)
            weight[1::2] = 2 * cell / 3
            weight[::2] = (np.append(cell, 0) + np.append(0, cell)) / 6
            return nodes, weight

        load = np.zeros((basis.N, 4))
        for place, sheet in (
            ((0, d.Lg, floor), CHARGE * d.N_interface),
            ((-d.Lsg, end, d.t_spacer), d.sigma - self.device.sigma),
        ):
            nodes, weight = line(*place)
            load[nodes, 0] += sheet * weight
        nodes, weight = line(-d.Lsg, end, 0)
        channel, self.x, self.weight = nodes[1:-1], at[0, nodes], weight[1:-1]
        self.drain_side = self.x[1:-1] > d.Lg / 2

        gate = box(at, 0, d.Lg, foot, plate) | box(at, 0, d.Lg + d.Lfp, plate, plate + d.t_metal)
        source, drain = box(at, -d.Lsg, -d.Lsg, 0, surface), box(at, end, end, 0, surface)
        work = np.interp(at[1], [foot, plate], [0.84 + 1.3 * d.m, d.phi_mi]) - d.band_offset
        modes = np.column_stack([gate * (d.Vgs_off - work), drain, gate, np.zeros(basis.N)])
        free = np.flatnonzero(~(gate | source | drain))
        factors = splu(
            stiffness[free][:, free].tocsc(), permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}
        )
        modes[free] = factors.solve((load - stiffness @ modes)[free])
        self.empty, self.mutual = modes[channel], modes.T @ (stiffness @ modes)
        rows = np.searchsorted(free, channel)
        edge = np.searchsorted(free, np.flatnonzero(box(at, d.Lg, d.Lg, floor, floor)))
        unit = np.zeros((free.size, rows.size), order="F")
        unit[rows, np.arange(rows.size)] = 1
        response = np.column_stack([factors.solve(column)[np.append(rows, edge[:1])] for column in unit.T])
        self.capacitance = np.linalg.inv(response[:-1])
        self.edge = modes[free[edge[0]]], response[-1]

    def dielectric_field(self, vds):
        """The mean field [V/m] across the dielectric, at the gate's drain edge."""
        d, (empty, response) = self.built, self.edge
        net = (self.device.sigma - self.solve(vds).electrons) * self.weight
        metal = d.Vgs_off - (0.84 + 1.3 * d.m) + d.band_offset
        return abs(empty[0] + vds * empty[1] + response @ net - metal) / d.t_dielectric
