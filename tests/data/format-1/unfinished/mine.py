import edgesim


def mine(batch, rng):
    return edgesim.allocate(batch, ["cap"] * len(batch.tasks))
