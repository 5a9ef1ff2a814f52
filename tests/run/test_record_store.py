"""Records come out as they went in, however they are held."""

import pickle

import numpy as np
import pandas as pd
import pytest

import edgesim
from edgesim.run.record_store import _Column
from edgesim.run.tables import Labels


@pytest.mark.parametrize("seed", range(40))
def test_a_column_equals_its_parts_joined(seed):
    rng, column = np.random.default_rng(seed), _Column()
    pool = rng.choice([0.0, -0.0, 1.5, np.nan], 2)
    parts = [rng.choice(pool, rng.integers(4), p=[0.85, 0.15]) for _ in range(rng.integers(1, 6))]
    for part in parts:
        column.extend(part)
    assert column.values().tobytes() == np.concatenate(parts).tobytes()


@pytest.mark.parametrize("rows", [[], [None, None], ["cloud", None, "cap", "cloud"]])
def test_labels_are_as_pandas_would_hold_the_rows(rows):
    names = ["cap", "cloud"]
    labels = Labels(names, np.array([names.index(row) if row else -1 for row in rows]))
    assert labels.tolist() == rows
    expected = pd.DataFrame({"site": np.array(rows, object)})
    pd.testing.assert_frame_equal(pd.DataFrame({"site": labels.for_pandas()}), expected)


def test_tables_can_be_edited_without_changing_the_run():
    run = pickle.loads(pickle.dumps(edgesim.simulate("paper-cap", "local-only")))
    before = run.to_json()
    for frame in (run.users, run.tasks, run.spans):
        frame.loc[0, frame.select_dtypes(float).columns] = -1.0
    assert run.to_json() == before
