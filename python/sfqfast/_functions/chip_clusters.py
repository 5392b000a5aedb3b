"""A coupled chip's qubits and pairs, each posed among its neighbours.

A gate's cluster is its own qubits, their neighbours, and all the couplings among those. Its problem
rests on their rows alone, so a corrected row changes no gate that is further away.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._errors import InputError, already_warned
from .._formats.chip_couplings import PairRow, read_couplings
from .._formats.chip_graph import ChipGraph, Coupling, MeasuredQubit
from .._formats.chip_rows import abridged_list
from .._formats.disk import blamed_on
from .._model.cluster_undressing import Cluster
from .._model.drive import Drive
from .._model.neighbour_collisions import collision
from .._model.neighbours import MAX_NEIGHBOURS, Neighbour
from .._model.noise import Noise
from .._model.pair import CoupledPair, checked_coupling, has_other_sign, strongest_coupling
from .._model.qubits import Qubit, Transmon
from .._model.undressing import NoSolutionError, with_zz
from .._simulation.posing import with_arguments
from .._simulation.simulation import Simulation


class CoupledChip:
    """The qubits, each posed alone with its measured values, and the couplings of a table."""

    def __init__(self, alone: Mapping[str, Simulation], table: Path) -> None:
        self._alone = alone
        # This says, for each row whose ZZ no coupling gives, why that is.
        self._unsolved: dict[Coupling, str] = {}
        rows = read_couplings(table, list(alone))
        with blamed_on(table), already_warned():
            couplings = tuple(map(self._coupling, rows))
        self.graph = ChipGraph(tuple(map(self._measured, alone)), couplings)

    def posed(self, own: tuple[str, ...]) -> Simulation | str:
        """The idle qubit or pair among its neighbours, or the reason why it can have no gate."""
        if len(own) == 1 and not self.graph.coupled_to[own[0]]:
            return self._alone[own[0]]
        try:
            with already_warned():
                return self._among_neighbours(own, self._cluster(own))
        except InputError as error:
            return str(error)

    def _qubit(self, name: str) -> Transmon:
        qubit = self._alone[name].device.system
        assert isinstance(qubit, Transmon)
        return qubit

    def _measured(self, name: str) -> MeasuredQubit:
        qubit, (drive,) = self._qubit(name), self._alone[name].device.drives
        assert isinstance(drive, Drive)
        # One qubit's noise has no lists.
        noise: Any = self._alone[name].noise or Noise()
        return MeasuredQubit(
            name=name,
            frequency=qubit.frequency,
            anharmonicity=qubit.anharmonicity,
            offset_charge=qubit.offset_charge,
            t1=noise.t1,
            t2=noise.t2,
            tip_angle=drive.tip_angle,
            pulse_error=noise.pulse_error,
        )

    def _coupling(self, row: PairRow) -> Coupling:
        """The row with its g. A ZZ gives the g that its two qubits would need by themselves."""
        qubits = self._qubit(row.a), self._qubit(row.b)
        if row.zz is None:
            try:
                coupling = checked_coupling(row.coupling, min(qubit.frequency for qubit in qubits))
            except InputError as error:
                cause = f"{row.cell.shown} is half a qubit's frequency or more"
                raise InputError(f"{row.cell.where}: {cause}") from error
            return Coupling(row.a, row.b, coupling, None)
        try:
            bare = with_zz(qubits, row.zz, strongest_coupling(qubits), (row.a, row.b))
        except NoSolutionError as error:
            cause = f"no coupling of {row.a} and {row.b} gives a ZZ of {row.cell.shown}"
            if has_other_sign(qubits, row.zz):
                raise InputError(
                    f"{row.cell.where}: {cause}, but one gives the other sign; a column headed ZZ "
                    "has E11 - E10 - E01 + E00, and one headed -ZZ the opposite, as IBM's files do"
                ) from None
            unsolved = Coupling(row.a, row.b, None, row.zz)
            self._unsolved[unsolved] = f"{cause}: {error}"
            return unsolved
        return Coupling(row.a, row.b, bare.coupling, row.zz)

    def _cluster(self, own: tuple[str, ...]) -> Cluster:
        neighbours = self.graph.neighbours(own)
        if len(neighbours) > MAX_NEIGHBOURS:
            raise InputError(
                f"{' and '.join(own)} {'has' if len(own) == 1 else 'have'} {len(neighbours)} "
                f"neighbours ({abridged_list(neighbours)}), and a gate may have {MAX_NEIGHBOURS}; "
                "leave the weakest couplings out of the table"
            )
        names, couplings = [*own, *neighbours], {}
        for i, j in itertools.combinations(range(len(names)), 2):
            if row := self.graph.coupled_to[names[i]].get(names[j]):
                if row.coupling is None:
                    raise InputError(self._unsolved[row])
                couplings[i, j] = row.coupling
        return Cluster([self._qubit(name) for name in names], names, couplings, len(own))

    def _among_neighbours(self, own: tuple[str, ...], cluster: Cluster) -> Simulation:
        bare = cluster.bare_qubits()
        system: Qubit | CoupledPair = bare[0]
        if len(own) == 2:
            system = CoupledPair(bare[0], bare[1], cluster.couplings[0, 1])
        neighbours = []
        for number in range(len(own), len(bare)):
            others = [other for other in range(number) if (other, number) in cluster.couplings]
            couplings = [cluster.couplings[other, number] for other in others]
            neighbours.append(Neighbour(bare[number], couplings, others))
            if cause := collision(system, neighbours[-1], (*own, cluster.names[number])):
                raise InputError(cause)
        alone = [self._alone[name] for name in own]
        return with_arguments(
            alone[0],
            system=system,
            neighbours=neighbours,
            drive=[one.device.drives[0] for one in alone],
            noise=_joined([one.noise or Noise() for one in alone]),
            target="I" * len(own),
        )


def _joined(noises: Sequence[Noise]) -> Noise:
    """The noise of several qubits, from each one's. They differ only in what a row may give."""
    by_qubit: dict[str, Any] = {}
    for name in "t1", "t2", "pulse_error":
        values = [getattr(noise, name) for noise in noises]
        by_qubit[name] = values if len(set(values)) > 1 else values[0]
    return replace(noises[0], **by_qubit)
