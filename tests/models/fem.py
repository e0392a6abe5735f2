"""The off-state cross-section by quadratic finite elements, as a check on `poisson2d`.

It imports nothing from gandse: the materials, the mesh and the solver are its own. Arguments have the
names and the SI units of gandse's parameters. x is 0 at the gate's source edge, and y at the channel.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import skfem
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad

EPS0 = 8.8541878128e-12
EPS_GAN = 8.6e-11
TOUCH = 1e-13  # [m] a node this close to a face lies on it


@dataclass(frozen=True)
class Device:
    m: float = 0.24
    dAlGaN: float = 24e-9
    tox: float = 80e-9
    eps_ox: float = 7.0
    Lfp: float = 1.5e-6
    Lg: float = 2e-6
    Lsg: float = 2e-6
    Lgd: float = 4e-6
    Wg: float = 0.12
    Vgs_off: float = -3.0
    Lsfp: float = 0.0
    t_ild: float = 50e-9
    t_metal: float = 100e-9
    t_buffer: float = 5e-6
    substrate: str = "none"
    k_polarization: float = 0.4716
    phi_mi: float = 2.15

    @property
    def sigma(self):
        """Polarization charge [C/m^2], with Ambacher's constants."""
        m = self.m
        strain = 0.077 * m / (3.189 - 0.077 * m)
        piezo = (-0.49 - 0.11 * m) - (0.73 + 0.73 * m) * (103 + 5 * m) / (405 - 32 * m)
        return self.k_polarization * (0.052 * m - 2 * strain * piezo)

    @property
    def band_offset(self):
        return 0.7 * self.m * (6.13 - 3.42 - (1 - self.m))


@dataclass(frozen=True)
class State:
    """The solution at one drain voltage. Charges are in coulombs, for the whole width."""

    gate: float
    drain: float
    substrate: float
    E_gate: float
    E_plate: float
    E_source_plate: float
    E_peak: float
    L_clear: float
    V_barrier: float
    x: np.ndarray
    electrons: np.ndarray  # [C/m^2] at x


def graded(edges, size):
    """Grid lines through every edge, spaced by the function `size`."""
    lines = [edges[0]]
    for low, high in pairwise(edges):
        at = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 2001))) / 2
        cells = np.append(0, np.cumsum(np.diff(at) / size((at[1:] + at[:-1]) / 2)))
        lines += [*np.interp(np.linspace(0, cells[-1], int(cells[-1]) + 2)[1:-1], cells, at), high]
    return np.array(lines)


def triangulate(d, levels, fineness):
    """A mesh that is fine at every metal corner, and along the channel where depletion can end."""
    corners = np.unique([0, d.Lg, d.Lg + d.Lfp, d.Lg + d.Lfp + d.Lsfp])

    def near(at, marks):
        return 3e-9 + 0.6 * np.abs(at[:, None] - np.asarray(marks)).min(axis=1)

    def along(x):
        beyond = np.maximum(x - corners[-1], 0)
        cap = np.where(x > d.Lg, 0.04 * beyond + d.Lgd / 60, np.inf)
        shoulder = 15e-9 + 0.2 * np.abs(x[:, None] - corners[1:]).min(axis=1)  # the field peaks lie here
        return np.minimum.reduce([near(x, corners), 10 * near(x, [d.Lg + d.Lgd]), shoulder, cap]) / fineness

    x = graded([-d.Lsg, *corners, d.Lg + d.Lgd], along)
    y = graded([-d.t_buffer, *levels, levels[-1] + 0.5e-6], lambda y: 2 * near(y, levels) / fineness)
    return skfem.MeshTri.init_tensor(x, y)


class Section:
    """One device, assembled and reduced to its channel nodes."""

    def __init__(self, device, fineness=1.0):
        self.device = d = device
        plate = d.dAlGaN + d.tox
        upper = plate + d.t_metal + d.t_ild
        levels = [0, d.dAlGaN, plate, plate + d.t_metal, *([upper, upper + d.t_metal] if d.Lsfp else [])]
        basis = skfem.Basis(triangulate(d, levels, fineness), skfem.ElementTriP2(), intorder=2)

        @skfem.BilinearForm
        def energy(u, v, w):
            above = np.where(w.x[1] < d.dAlGaN, 9.5 - 0.5 * d.m, d.eps_ox) * EPS0
            return np.where(w.x[1] < 0, EPS_GAN, above) * dot(grad(u), grad(v))

        stiffness = energy.assemble(basis).tocsr()
        x, y = basis.doflocs

        def box(left, right, bottom, top):
            return (x > left - TOUCH) & (x < right + TOUCH) & (y > bottom - TOUCH) & (y < top + TOUCH)

        end = d.Lg + d.Lgd
        gate = box(0, d.Lg, d.dAlGaN, plate) | box(0, d.Lg + d.Lfp, plate, plate + d.t_metal)
        shield = box(0, d.Lg + d.Lfp + d.Lsfp, upper, upper + d.t_metal) & (d.Lsfp > 0)
        source, drain = box(-d.Lsg, -d.Lsg, 0, d.dAlGaN), box(end, end, 0, d.dAlGaN)
        substrate = box(-d.Lsg, end, -d.t_buffer, -d.t_buffer) & (d.substrate == "grounded")
        metal = gate | shield | source | drain | substrate
        line = np.flatnonzero(box(-d.Lsg, end, 0, 0))
        line = line[np.argsort(x[line])]
        channel = line[1:-1]
        self.x = x[line]
        self.drain_side = self.x[1:-1] > d.Lg / 2

        # Simpson's weights are the integrals of the quadratic shape functions along the channel.
        cell = np.diff(self.x[::2])
        self.weight = np.empty(channel.size)
        self.weight[::2] = 2 * cell / 3
        self.weight[1::2] = (cell[1:] + cell[:-1]) / 6

        # Each column sets the metals' potentials: the bias at Vds = 0, then 1 V on one electrode.
        work = np.interp(y, [d.dAlGaN, plate], [0.84 + 1.3 * d.m, d.phi_mi]) - d.band_offset
        modes = np.column_stack([gate * (d.Vgs_off - work) - shield * work, drain, gate, substrate])
        free = np.flatnonzero(~metal)
        factors = splu(
            stiffness[free][:, free].tocsc(), permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}
        )
        rows = np.searchsorted(free, channel)
        modes[free] = factors.solve(-(stiffness @ modes)[free])
        self.empty = modes[channel]  # channel potentials with no charge there
        self.mutual = modes.T @ (stiffness @ modes)
        unit = np.zeros((free.size, rows.size), order="F")
        unit[rows, np.arange(rows.size)] = 1
        self.capacitance = np.linalg.inv(np.column_stack([factors.solve(column)[rows] for column in unit.T]))

    def solve(self, vds):
        """Find the nodes that hold electrons, by a primal-dual active set."""
        d, c = self.device, self.capacitance
        fixed = d.sigma * self.weight
        ceiling = vds * self.drain_side
        empty = self.empty[:, 0] + vds * self.empty[:, 1]
        filled = np.ones(fixed.size, bool)
        for _ in range(fixed.size):
            phi, dry = ceiling.astype(float), ~filled
            phi[dry] += np.linalg.solve(c[np.ix_(dry, dry)], (fixed - c @ (ceiling - empty))[dry])
            net = c @ (phi - empty)
            before, filled = filled, np.where(filled, net < fixed, phi > ceiling)
            if np.array_equal(before, filled):
                break
        else:
            raise RuntimeError("the active set did not settle")

        # By reciprocity, a charge induces minus itself times the electrode's own potential there.
        drain, gate, substrate = self.mutual[1:, 0] + vds * self.mutual[1:, 1] - net @ self.empty[:, 1:]
        x = self.x[1:-1]
        field = np.abs(np.diff(phi) / np.diff(x))
        middle = (x[1:] + x[:-1]) / 2 - d.Lg
        outer = (middle > d.Lfp + d.Lsfp / 2) & (d.Lsfp > 0)
        inner = ~outer & ((middle < d.Lfp / 2) | (d.Lfp == 0))
        last = np.flatnonzero(dry).max(initial=0)
        return State(
            gate=gate * d.Wg,
            drain=(drain + net[self.drain_side].sum()) * d.Wg,
            substrate=substrate * d.Wg,
            E_gate=field[inner].max(),
            E_plate=field[~inner & ~outer].max(initial=0),
            E_source_plate=field[outer].max(initial=0),
            E_peak=field.max(),
            L_clear=self.x[-1] - self.x[last + 1 : last + 3].mean(),
            V_barrier=-phi[(x > 0) & (x < d.Lg)].min(),
            x=x,
            electrons=np.where(filled, (fixed - net) / self.weight, 0),
        )

    def outputs(self, rated):
        """What `poisson2d` reports at the rating, by the same names."""
        low, high = self.solve(0.0), self.solve(rated)
        names = ("E_gate", "E_plate", "E_source_plate", "E_peak", "L_clear", "V_barrier")
        return {"Qgd": low.gate - high.gate, "Qoss": high.drain - low.drain} | {
            name: getattr(high, name) for name in names
        }

    def capacitances(self, vds):
        """Cgd, Cds, and the part of Cds that ends on the substrate [F], as slopes over 2 V."""
        low, high = self.solve(vds - 1), self.solve(vds + 1)
        return {
            "Cgd": (low.gate - high.gate) / 2,
            "Cds": (high.drain + high.gate - low.drain - low.gate) / 2,
            "Cdsub": (low.substrate - high.substrate) / 2,
        }


# Two plates over a grounded substrate, by rating.
DUAL_PLATE = {
    100: Device(
        tox=60e-9, Lfp=0.8e-6, Lsfp=1e-6, t_ild=100e-9, Lg=1e-6, Lsg=1e-6, Lgd=3.5e-6, Vgs_off=-5.0,
        t_buffer=2e-6, substrate="grounded",
    ),
    650: Device(
        m=0.3, dAlGaN=20e-9, tox=150e-9, Lfp=2e-6, Lsfp=4e-6, t_ild=300e-9, Lg=1.5e-6, Lsg=1.5e-6,
        Lgd=16e-6, Vgs_off=-7.0, t_buffer=6e-6, substrate="grounded",
    ),
}  # fmt: skip

# Ahsan et al., IEEE Trans. Electron Devices, 2017, doi:10.1109/TED.2017.2654264, Fig. 1. Its simulation
# has the whole polarization charge. Its plates fill its Lgd of 7 um, so a gap of 3 um is added.
AHSAN = Device(
    m=0.25, dAlGaN=20e-9, tox=120e-9, Lfp=3.5e-6, Lsfp=3.5e-6, t_ild=50e-9, Lg=1e-6, Lsg=2e-6, Lgd=10e-6,
    Wg=3e-3, Vgs_off=-7.0, k_polarization=1.0,
)  # fmt: skip
