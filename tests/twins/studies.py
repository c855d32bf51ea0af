"""Small simulated studies, written as a user's files."""

import json

import nibabel as nib
import numpy as np
import pandas as pd
from nilearn.glm.first_level import compute_regressor

AFFINE = np.array([[-3.0, 0, 0, 9], [0, 3, 0, -12], [0, 0, 4, -6], [0, 0, 0, 1]])
SHAPE = (7, 6, 5)
HEAD = np.pad(np.ones((5, 4, 3), bool), 1)
SPOTS = {"face": np.s_[1:3, 1:3, 1:4], "house": np.s_[4:6, 3:5, 1:4]}


def save(path, data, affine=AFFINE, tr=None, unit="sec", kind=nib.Nifti1Image):
    image = kind(np.asarray(data, np.uint8 if data.dtype == bool else None), affine)
    if tr is not None:
        image.header.set_zooms((*image.header.get_zooms()[:3], tr))
        image.header.set_xyzt_units("mm", unit)
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.save(image, path)
    return path


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def simulate_run(seed, effect=3.0, n_events=6, duration=12.0, period=24.0, tr=2.0):
    """A head in the dark, where each class lights up its spot: (x, y, z, n_frames), and events."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.resize(list(SPOTS), n_events))
    onsets = 16 + period * np.arange(n_events)
    events = pd.DataFrame({"onset": onsets, "duration": duration, "trial_type": labels})
    times = np.arange(0, onsets[-1] + duration + 12, tr)
    data = 10 + 500 * HEAD[..., None] + rng.normal(size=(*SHAPE, len(times)))
    for label, spot in SPOTS.items():
        rows = events[labels == label]
        timing = rows["onset"], rows["duration"], np.ones(len(rows))
        data[spot] += effect * compute_regressor(timing, "spm", times)[0][:, 0]
    return data.astype(np.float32), events


def write_bids(root, subjects=("01",), sessions=(None,), n_runs=2, task="see", spaces=(), **design):
    """A raw study and, for each of `spaces`, fMRIPrep's derivatives: 100, 200, ... brighter."""
    write(root / "dataset_description.json", json.dumps({"Name": "A simulated study"}))
    write(root / f"task-{task}_bold.json", '{"RepetitionTime": 2}')
    places = [(s, ses, run) for s in subjects for ses in sessions for run in range(1, n_runs + 1)]
    for seed, (subject, session, run) in enumerate(places):
        parts = [f"sub-{subject}"] + [f"ses-{session}"] * bool(session)
        stem = "/".join([*parts, "func", "_".join([*parts, f"task-{task}", f"run-{run}"])])
        data, events = simulate_run(seed, **design)
        save(root / f"{stem}_bold.nii.gz", data)
        write(root / f"{stem}_events.tsv", events.to_csv(sep="\t", index=False))
        stem = root / "derivatives" / "fmriprep" / stem
        for number, space in enumerate(spaces, 1):
            file = stem.with_name(f"{stem.name}_space-{space}_desc-preproc_bold.nii.gz")
            save(file, data + 100 * number)
            write(file.with_name(file.name.replace("nii.gz", "json")), '{"RepetitionTime": 2}')
            mask = HEAD.copy()
            mask[3, run, number] = False
            save(file.with_name(file.name.replace("preproc_bold", "brain_mask")), mask)
            names = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]
            values = np.random.default_rng(seed).normal(size=(data.shape[3], 7))
            values[0, 6] = np.nan
            table = pd.DataFrame(values, columns=[*names, "framewise_displacement"])
            text = table.to_csv(sep="\t", index=False, na_rep="n/a")
            write(stem.with_name(f"{stem.name}_desc-confounds_timeseries.tsv"), text)
    return root
