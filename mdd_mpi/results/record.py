"""Put together what a result file says of a finished point."""

import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mdd_mpi.compiled import fft
from mdd_mpi.errors import InputError
from mdd_mpi.planning.band import Band
from mdd_mpi.recordings.gaps import Repair
from mdd_mpi.results import verdict
from mdd_mpi.results.lags import Lags
from mdd_mpi.results.result_file import Record
from mdd_mpi.solvers.fit import Stop
from mdd_mpi.solvers.forms import Dense, Form
from mdd_mpi.solvers.linalg import Complex
from mdd_mpi.spectra.measures import Measures
from mdd_mpi.storage.pieces import Piece
from mdd_mpi.survey.account import Account
from mdd_mpi.survey.cables import landmarks
from mdd_mpi.survey.geometry import as_points
from mdd_mpi.survey.survey import Survey
from mdd_mpi.tuning.choice import Choice

Arrays = dict[str, NDArray[Any]]


def in_time(rows: Complex, band: Band, samples: int) -> NDArray[np.float32]:
    """Records (receiver, time), from (frequency, receiver) over the band."""
    spectra = np.zeros((rows.shape[1], band.nfft // 2 + 1), np.complex64)
    spectra[:, band.bins] = rows.T
    return fft.irfft(spectra, band.nfft)[:, :samples]


def about_survey(survey: Survey, kept: Repair, band: Band, measures: Measures) -> Account:
    """All that a result says of its survey, whatever the method. It reads slices of the truth."""
    down, up = (in_time(rows, band, survey.shape[2]) for rows in measures.shot)
    ratio = np.sqrt(measures.up_energy.sum() / measures.down_energy.sum())
    ratio *= band.units.up / band.units.down
    doubts = verdict.about_data(ratio, np.stack([down, up])) if survey.same_receivers else []
    facts = {
        "sources": len(kept.shots),
        "shot": int(kept.shots[len(kept.shots) // 2]),
        "data_digest": measures.digest,
    }
    drawn = measures.landmarks
    arrays = {
        "singular_frequency": band.hertz[drawn.indices],
        "singular_values": drawn.singular_values / drawn.singular_values.max(),
        "shot_up": up / (np.abs(up).max() or 1),
        "shot_index": kept.shots,
    }
    if (shots := as_points(survey.source_x, survey.source_y)) is not None:
        arrays["shot_xy"] = shots[kept.shots]
    return survey.account | Account(tuple(doubts), {}, facts, arrays | _truth_slices(survey, kept))


def make_record(
    survey: Survey,
    kept: Repair,
    band: Band,
    measures: Measures,
    account: Account,
    choice: Choice,
    form: type[Form],
    outcomes: Sequence[Piece],
) -> Record:
    """`account` is that of `about_survey`, and `outcomes` has one piece for each frequency."""
    settings, kind, units = choice.settings, choice.settings.kind, band.units
    facts = [outcome.facts for outcome in outcomes]
    column = {name: np.array([fact[name] for fact in facts]) for name in facts[0]}
    energy = measures.up_energy
    misfit = float(np.sqrt(column["misfit"] ** 2 @ energy / (energy.sum() or 1)))
    lam_abs = choice.scaled_lam * units.lam(kind) if kind.penalty else np.nan
    unit = units.up * (1 / units.down if kind.inverts else units.down)
    record = Record(
        method=settings.method,
        form=form,
        dt=survey.dt,
        nfft=band.nfft,
        samples=survey.shape[2],
        lags_before=band.lags_before,
        bins=band.bins,
        taper=band.taper,
        ranks=column["rank"],
        lam=choice.lam,
        lam_abs=lam_abs if settings.lam_abs is None else settings.lam_abs,
        settings=settings.as_dict(),
        per_frequency=_per_frequency(choice, column),
        per_receiver=_per_receiver(survey, kept),
        warnings=(
            *account.warnings,
            *choice.warnings,
            *verdict.about_solve(choice, facts, band.hertz, misfit),
        ),
        summary={
            **account.facts,
            "account": dict(account.lines),
            "finished": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
            "misfit": misfit if kind.inverts else None,
            "held_out": choice.held_out,
            "sensitivity": choice.sensitivity,
            "wander": choice.wander,
            "amplified": choice.amplified,
            "unresolved": choice.unresolved,
            "size": float(np.linalg.norm(column["size"]) * unit / (survey.dt * survey.dr)),
            "tuned": settings.tunes_itself,
            "stops": dict(Counter(Stop[name].value for name in column["reason"])),
        },
    )
    traces = np.stack([outcome.arrays[0] for outcome in outcomes])
    predicted, section = np.split(traces, [record.shape[1]], axis=1)
    diagnostics = {
        **account.arrays,
        **choice.curve,
        "seconds": column["seconds"],
        "rank_limited": column["rank_limited"],
        "zero_offset": Lags(record, record.shape[0]).to_time([(np.arange(len(facts)), section)]),
    }
    if kind.inverts:
        up, predicted = (
            in_time(rows, band, record.samples) for rows in (measures.shot[1], predicted)
        )
        diagnostics["shot_predicted"] = predicted / (np.abs(up).max() or 1)
    return replace(record, diagnostics=diagnostics)


def _per_frequency(choice: Choice, column: Arrays) -> Arrays:
    kind, arrays = choice.settings.kind, {}
    if kind.form is not Dense:
        arrays["rank"] = column["rank"]
    if "iterations" in kind.options:
        arrays["iterations"] = column["iterations"]
        arrays["converged"] = column["reason"] != Stop.LIMIT.name
    if kind.inverts:
        arrays |= {"objective": column["objective"], "misfit": column["misfit"]}
    return arrays


def _per_receiver(survey: Survey, kept: Repair) -> Arrays:
    arrays = {"receiver_index": kept.receivers, "weights": kept.weights}
    positions = {"receiver_x": kept.receiver_x, "receiver_y": kept.receiver_y}
    if not survey.same_receivers:
        arrays["up_receiver_index"] = kept.up_receivers
        for name in ("up_receiver_x", "up_receiver_y"):
            given = getattr(survey, name)
            positions[name] = None if given is None else given[kept.up_receivers]
    return arrays | {name: values for name, values in positions.items() if values is not None}


def _truth_slices(survey: Survey, kept: Repair) -> Arrays:
    """The slices of the known answer that the report draws. They are read after all is decided."""
    if survey.wavelet is None:
        return {}
    slices: Arrays = {"wavelet": survey.wavelet}
    if survey.truth is not None:
        rows, columns = kept.receivers, kept.up_receivers
        sources = landmarks(as_points(kept.receiver_x, kept.receiver_y), len(rows))
        across = rows if survey.same_receivers else np.full_like(rows, columns[len(columns) // 2])
        # A damaged truth must not cost the result.
        with suppress(InputError), survey.truth.held_open():
            gathers = [survey.truth[int(rows[source])][columns] for source in sources]
            pairs = zip(rows.tolist(), across.tolist(), strict=True)
            section = [survey.truth.trace(*pair).copy() for pair in pairs]
            slices["truth_sources"] = sources
            slices["truth_gathers"] = np.array(gathers, np.float32)
            slices["truth_zero_offset"] = np.array(section, np.float32)
        survey.truth.release()
    return slices
